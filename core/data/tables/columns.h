#ifndef NITI_CORE_DATA_TABLES_COLUMNS_H_
#define NITI_CORE_DATA_TABLES_COLUMNS_H_

#include <optional>
#include <string>
#include <vector>

#include "core/data/source.h"
#include "core/data/tables/table.h"

namespace niti {

// What each column of a table is for.
struct ColumnRoles {
  std::vector<size_t> features;
  std::optional<size_t> label;
  std::vector<std::string> notes;
  std::string unfinished;  // see Layout
};

// Reads the table once. Throws InputError where the roles are ambiguous.
ColumnRoles AssignColumns(const Table& table, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_COLUMNS_H_
