#ifndef NITI_CORE_DATA_TABLES_TABLE_SOURCE_H_
#define NITI_CORE_DATA_TABLES_TABLE_SOURCE_H_

#include <memory>
#include <string>

#include "core/data/source.h"

namespace niti {

// The rows of a CSV or TSV file.
std::unique_ptr<Source> OpenTable(const std::string& path, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_TABLE_SOURCE_H_
