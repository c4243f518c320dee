#ifndef NITI_CORE_OPS_OPTION_H_
#define NITI_CORE_OPS_OPTION_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace niti {

// A key of a layer's TOML that holds whole numbers or a word.
struct Option {
  enum class Kind : uint8_t {
    kNumber,
    kPair,  // [vertical, horizontal], or one number for both
    kList,
    kWord,    // kept as its place among the words
    kSwitch,  // kept as 0 or 1
  };

  const char* key;
  Kind kind;
  int usual = 0;  // a layer that gives this is one that gives nothing; no list has it
  int least = 0;
  int most = 0;
  std::string_view words;
  const char* feature = nullptr;  // that a worker needs for it, besides its operator's
};

// Those that a layer gives, by key.
using Options = std::map<std::string, std::vector<int>>;

// Empty if it is not given.
inline std::vector<int> NumbersOf(const Option& option, const Options& given) {
  const auto found = given.find(option.key);
  return found == given.end() ? std::vector<int>() : found->second;
}

// Of any kind but a list. A pair has two.
inline int NumberOf(const Option& option, const Options& given, int index = 0) {
  const auto found = given.find(option.key);
  return found == given.end() ? option.usual : found->second.at(index);
}

// The axes of a Shape, in its order.
inline constexpr int kChannelAxis = 2;
inline constexpr Option kAxisOption{.key = "axis",
                                    .kind = Option::Kind::kWord,
                                    .usual = kChannelAxis,
                                    .words = "height width channels"};

}  // namespace niti

#endif  // NITI_CORE_OPS_OPTION_H_
