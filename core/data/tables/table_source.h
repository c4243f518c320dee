#ifndef NITI_CORE_DATA_TABLES_TABLE_SOURCE_H_
#define NITI_CORE_DATA_TABLES_TABLE_SOURCE_H_

#include <memory>
#include <string>

#include "core/data/file_labels.h"
#include "core/data/source.h"
#include "core/data/tables/table.h"

namespace niti {

// The rows of some tables, or the windows that are cut from them. Each is read like the first.
std::unique_ptr<Source> OpenTables(const FileSet& files, const ReadOptions& given);
// Those sheets of a file that are named for a test split, or null.
std::unique_ptr<Source> OpenTestSheets(const std::string& path, const ReadOptions& options);

std::unique_ptr<Source> OpenTable(const Table& table, const ReadOptions& given);

// The same for a table that arrives on a descriptor, under a job's options. It can be read once,
// and each sample is visited as soon as its last row is in. A bad row is logged and skipped.
std::unique_ptr<Source> FollowTable(int descriptor, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_TABLE_SOURCE_H_
