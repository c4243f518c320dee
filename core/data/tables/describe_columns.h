#ifndef NITI_CORE_DATA_TABLES_DESCRIBE_COLUMNS_H_
#define NITI_CORE_DATA_TABLES_DESCRIBE_COLUMNS_H_

#include <vector>

#include "core/data/tables/columns.h"

namespace niti {

// The roles in words, and as job keys. `left_out` has the reason for each column that is, and is
// null for the others.
Description DescribeColumns(const Survey& survey, const ColumnRoles& roles,
                            const std::vector<const char*>& left_out, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_DESCRIBE_COLUMNS_H_
