#ifndef NITI_CORE_DATA_OPEN_H_
#define NITI_CORE_DATA_OPEN_H_

#include <cstdint>
#include <memory>
#include <string>

#include "core/data/source.h"

namespace niti {

enum class DataSplit : uint8_t {
  kMain,        // the training split, or all there is
  kTest,        // the test split, or null
  kTestOrMain,  // the test split, or all there is
};

// Opens a file or a folder in any format that niti reads, knowing formats by their content.
std::unique_ptr<Source> OpenData(const std::string& path, ReadOptions options, DataSplit split);

// The data at `test`, or if that is empty, the test split of `data`, which may be null.
inline std::unique_ptr<Source> OpenTestData(const std::string& data, const std::string& test,
                                            const ReadOptions& options) {
  return test.empty() ? OpenData(data, options, DataSplit::kTest)
                      : OpenData(test, options, DataSplit::kTestOrMain);
}

// Changes when a file at the path is added, removed or written.
uint64_t DataFingerprint(const std::string& path);

}  // namespace niti

#endif  // NITI_CORE_DATA_OPEN_H_
