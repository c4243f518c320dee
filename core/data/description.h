#ifndef NITI_CORE_DATA_DESCRIPTION_H_
#define NITI_CORE_DATA_DESCRIPTION_H_

#include <cstdint>
#include <string>
#include <vector>

// All that the readers have decided about some data, with their reasons. `niti inspect` shows it,
// and can write it as job keys.
namespace niti {

enum class ColumnRole : uint8_t { kNumber, kCategory, kLabel, kClock, kSeries, kLeftOut };

struct DescribedColumn {
  std::string name;  // or its index, if the job cannot know it by name
  ColumnRole role = ColumnRole::kLeftOut;
  std::string reason;
  int64_t missing = 0;  // cells, in the first file
};

struct Decision {
  std::string key;     // the job key that overrides it
  std::string choice;  // for people
  std::string reason;
  // What the key is set to, to make the same choice: a list's items, or one value. Empty if the key
  // is better left out.
  std::vector<std::string> setting;
  std::string note;  // the log's line about it, if it deserves one
};

inline constexpr const char* kAsGiven = "as the job or a flag says";

inline constexpr const char* kNoWindowAskedFor = "nothing asks for windows";

struct Description {
  std::vector<DescribedColumn> columns;
  std::vector<Decision> decisions;  // one at most for each key
};

}  // namespace niti

#endif  // NITI_CORE_DATA_DESCRIPTION_H_
