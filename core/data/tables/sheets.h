#ifndef NITI_CORE_DATA_TABLES_SHEETS_H_
#define NITI_CORE_DATA_TABLES_SHEETS_H_

#include <string>
#include <vector>

#include "core/data/tables/table.h"

// Files that hold several tables: workbooks and databases. Here a database's tables are sheets too.
namespace niti {

struct NamedSheet {
  std::string name;
  int64_t cells = 0;
  Table table;
};

bool HasSheets(const std::string& path);

// Those that hold a table, or those that the rules name. Throws InputError if there is none.
std::vector<NamedSheet> ReadSheets(const std::string& path, const ReadOptions& options);

// Keeps the fullest, since others tend to be covers and notes, and those that have the same
// columns. A sheet with the job's columns comes before a fuller one.
void KeepLikeFullest(std::vector<NamedSheet>& sheets, const ReadOptions& options);

// The table of any file: of one with sheets, the fullest.
Table MainTableOf(const std::string& path, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_SHEETS_H_
