#ifndef NITI_CORE_DATA_TABLES_WORKBOOK_H_
#define NITI_CORE_DATA_TABLES_WORKBOOK_H_

#include <memory>
#include <string>
#include <vector>

#include "core/data/reading_rules.h"
#include "core/data/tables/records.h"

namespace niti {

// Whether a zip file with these entries is an xlsx workbook.
bool IsWorkbook(const std::vector<std::string>& entries);

// An xlsx file. A formula gives its saved result, and a date is written out as in ISO 8601. A
// duration is in seconds.
class Workbook {
 public:
  struct Sheet {
    std::string name;
    std::string entry;
  };

  Workbook(std::string path, const ReadingRules& rules);

  // Those that are not hidden, in order.
  const std::vector<Sheet>& sheets() const { return sheets_; }

  // Rows are filled out to `width`. The workbook must outlive the reader.
  std::unique_ptr<RecordReader> Read(const Sheet& sheet, size_t width) const;

 private:
  class Reader;
  enum class Style : uint8_t { kPlain, kTime, kDuration };

  void ReadStrings(const std::string& entry);
  void ReadStyles(const std::string& entry, const ReadingRules& rules);

  std::string path_;
  std::vector<Sheet> sheets_;
  std::vector<std::string> strings_;
  std::vector<Style> styles_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_WORKBOOK_H_
