#ifndef NITI_CORE_DATA_TABLES_SQLITE_FILE_H_
#define NITI_CORE_DATA_TABLES_SQLITE_FILE_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "core/data/tables/records.h"

struct sqlite3;

namespace niti {

bool LooksLikeSqlite(std::string_view head);

// A database that is only read. Failures are InputErrors that name the file.
class SqliteFile {
 public:
  explicit SqliteFile(std::string path);

  // Views and virtual columns are left out, since one may compute for ever.
  std::vector<std::string> Tables() const;
  std::vector<std::string> Columns(const std::string& table) const;
  int64_t Rows(const std::string& table) const;

  // In the order in which the rows are stored. Null and a blob are empty cells.
  std::unique_ptr<RecordReader> Read(const std::string& table) const;

 private:
  class Query;

  std::string path_;
  std::shared_ptr<sqlite3> database_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_SQLITE_FILE_H_
