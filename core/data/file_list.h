#ifndef NITI_CORE_DATA_FILE_LIST_H_
#define NITI_CORE_DATA_FILE_LIST_H_

#include "core/data/file_labels.h"

namespace niti {

// The files' labels in the options' `labels_file`, or in the tables near them. Empty if none of
// those has a column of their names. Throws InputError if one has, but its labels are not clear.
FileLabels ReadFileList(const FileSet& files, const ReadOptions& given);

// Whether a table has such a column.
bool ListsFiles(const std::string& table, const FileSet& files, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_FILE_LIST_H_
