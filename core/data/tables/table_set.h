#ifndef NITI_CORE_DATA_TABLES_TABLE_SET_H_
#define NITI_CORE_DATA_TABLES_TABLE_SET_H_

#include <functional>
#include <string>
#include <vector>

#include "core/data/file_labels.h"
#include "core/data/tables/table.h"

namespace niti {

// The tables in some files, each with a column for each quantity. A file is most often one table.
// But a workbook or a database may be several, a recording may have a file for each sensor, and a
// table in long format must be pivoted.
class TableSet {
 public:
  // With `test`, it has only the sheets that are named for a test split, which may be none.
  TableSet(const FileSet& files, ReadOptions options, bool test = false);

  // For each table, a path that may give its label.
  const FileSet& names() const { return names_; }
  size_t size() const { return entries_.size(); }

  // Throws NoRows if it has none.
  Table Open(size_t index, const ReadOptions& options);

  // Adds what was decided so far.
  void Describe(Layout& layout) const;

 private:
  using Opener = std::function<Table(const ReadOptions&)>;

  struct Entry {
    std::string path;
    Opener open;
  };

  void AddSheets(const std::string& path, bool is_alone, bool test);
  // Returns false if the files are not those of sensors.
  bool AddRecordings(const FileSet& files);

  ReadOptions options_;
  std::vector<Entry> entries_;
  FileSet names_;
  std::vector<Decision> decisions_;
  std::vector<std::string> warnings_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_TABLE_SET_H_
