#ifndef NITI_TESTS_DATA_FILE_FIXTURE_H_
#define NITI_TESTS_DATA_FILE_FIXTURE_H_

#include <gmock/gmock.h>

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/files.h"
#include "core/data/open.h"
#include "core/data/summarise.h"
#include "core/job/starting_point.h"
#include "tests/errors.h"
#include "tests/scratch_folder.h"

namespace niti {

using testing::ElementsAre;
using testing::HasSubstr;
using Strings = std::vector<std::string>;
using Matrix = std::vector<std::vector<double>>;

// The low `count` bytes of a number, the least first.
inline std::string LittleBytes(int64_t number, int count) {
  std::string bytes;
  for (int i = 0; i < count; ++i) bytes += static_cast<char>(number >> (8 * i));
  return bytes;
}

inline std::string BytesFrom(std::initializer_list<int> values) {
  std::string bytes;
  for (const int value : values) bytes += static_cast<char>(value);
  return bytes;
}

// Every sample of a source.
struct Samples {
  Layout layout;
  Matrix values;
  Strings labels;
  Matrix targets;
};

// A test with a folder of files. It reads them as a job with some settings would.
class FileFixture : public testing::Test {
 protected:
  std::string PathOf(const std::string& name) const { return folder_.path() / name; }

  std::string Write(const std::string& name, std::string_view bytes) const {
    std::filesystem::create_directories((folder_.path() / name).parent_path());
    WriteFile(PathOf(name), bytes);
    return PathOf(name);
  }

  static std::unique_ptr<Source> Open(const std::string& path, const Settings& settings = {}) {
    return OpenData({path}, ParseJob(settings).Reading({}), DataSplit::kMain);
  }

  static Samples Read(const std::string& path, const Settings& settings = {}) {
    const std::unique_ptr<Source> source = Open(path, settings);
    Samples samples;
    source->ForEach([&](const Sample& sample) {
      samples.values.emplace_back(sample.values.begin(), sample.values.end());
      samples.labels.emplace_back(sample.label);
      samples.targets.emplace_back(sample.targets.begin(), sample.targets.end());
    });
    samples.layout = source->layout();
    return samples;
  }

  // A new job on this table, and its model before training.
  Start StartOn(std::string_view table, const Settings& settings = {},
                bool is_fleet = false) const {
    const StartingPoint start(settings);
    const auto source = OpenData({Write("table.csv", table)}, start.Reading({}), DataSplit::kMain);
    return start.Build(std::array{Summarise(*source)}, is_fleet);
  }

 private:
  ScratchFolder folder_;
};

// Column a has a mean of 4 and a deviation of 2, and b has 15 and 5.
inline constexpr std::string_view kSmallTable =
    "a,b,label\n6,10,cat\n2,20,dog\n2,10,dog\n6,20,cat\n";

}  // namespace niti

#endif  // NITI_TESTS_DATA_FILE_FIXTURE_H_
