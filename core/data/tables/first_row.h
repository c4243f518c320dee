#ifndef NITI_CORE_DATA_TABLES_FIRST_ROW_H_
#define NITI_CORE_DATA_TABLES_FIRST_ROW_H_

#include <vector>

#include "core/data/source.h"
#include "core/data/tables/records.h"

namespace niti {

// Among a table's first records, the index of the first that is data, and not a title, a header or
// a row of units. It is their count if none is.
size_t FirstRowOfData(const std::vector<Record>& records, size_t width, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_FIRST_ROW_H_
