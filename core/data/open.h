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

struct HeldData;

// Where data is: in a file or a folder, or else in the caller's memory.
struct DataPlace {
  std::string path;
  const HeldData* held = nullptr;

  bool empty() const { return path.empty() && held == nullptr; }
};

// Opens data in any format that niti reads, knowing formats by their content.
std::unique_ptr<Source> OpenData(const DataPlace& place, ReadOptions options, DataSplit split);

// The data at `test`, or if that is empty, the test split of `data`, which may be null.
inline std::unique_ptr<Source> OpenTestData(const DataPlace& data, const DataPlace& test,
                                            const ReadOptions& options) {
  return test.empty() ? OpenData(data, options, DataSplit::kTest)
                      : OpenData(test, options, DataSplit::kTestOrMain);
}

// Changes when a file at the path is added, removed or written.
uint64_t DataFingerprint(const std::string& path);

}  // namespace niti

#endif  // NITI_CORE_DATA_OPEN_H_
