#ifndef NITI_CORE_DATA_TABLES_PIVOT_H_
#define NITI_CORE_DATA_TABLES_PIVOT_H_

#include <optional>
#include <string>

#include "core/data/tables/table.h"

// Tables in long format, as Home Assistant and InfluxDB export them: a row is one reading, with its
// time, the name of what was measured, and its value.
namespace niti {

struct Pivoted {
  Table table;  // with a column for each name, and rows at even steps of time
  Decision decision;
};

// Nothing unless the rules or the table's header say that it is in long format. Throws InputError.
std::optional<Pivoted> Pivot(const Table& table, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_PIVOT_H_
