#ifndef NITI_CORE_DATA_ARRAYS_ARRAY_SOURCE_H_
#define NITI_CORE_DATA_ARRAYS_ARRAY_SOURCE_H_

#include <memory>
#include <optional>
#include <string>

#include "core/data/arrays/array.h"
#include "core/data/source.h"

namespace niti {

// In an npz file from `niti partition`: the categories and the targets of its table.
inline constexpr const char* kFeatureSpecEntry = "form.json";

// The samples of an IDX or npy file. Its labels are in the file with the matching name.
std::unique_ptr<Source> OpenArrayFile(const std::string& path, const ReadOptions& options);

std::unique_ptr<Source> OpenArrays(const ArrayPlace& samples,
                                   const std::optional<ArrayPlace>& labels,
                                   const ReadOptions& options);

// True for a file that is named like the labels of another.
bool IsLabelsFile(const std::string& path);

// The main samples of an npz file, or its test split. Null if it has no test split.
std::unique_ptr<Source> OpenNpz(const std::string& path, const ReadOptions& options, bool test);

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_ARRAY_SOURCE_H_
