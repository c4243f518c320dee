#ifndef NITI_CORE_DATA_TABLES_WORKBOOK_H_
#define NITI_CORE_DATA_TABLES_WORKBOOK_H_

#include <memory>
#include <string>
#include <vector>

#include "core/data/tables/records.h"

namespace niti {

// Whether a zip file with these entries is an xlsx workbook.
bool IsWorkbook(const std::vector<std::string>& entries);

// An xlsx file. A formula gives its saved result, and a date is written out as in ISO 8601.
class Workbook {
 public:
  struct Sheet {
    std::string name;
    std::string entry;
  };

  explicit Workbook(std::string path);

  // Those that are not hidden, in order.
  const std::vector<Sheet>& sheets() const { return sheets_; }

  // Rows are filled out to `width`. The workbook must outlive the reader.
  std::unique_ptr<RecordReader> Read(const Sheet& sheet, size_t width) const;

 private:
  class Reader;

  void ReadStrings(const std::string& entry);
  void ReadStyles(const std::string& entry);

  std::string path_;
  std::vector<Sheet> sheets_;
  std::vector<std::string> strings_;
  std::vector<bool> shows_time_;  // for each style
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_WORKBOOK_H_
