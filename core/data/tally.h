#ifndef NITI_CORE_DATA_TALLY_H_
#define NITI_CORE_DATA_TALLY_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "core/data/source.h"

namespace niti {

// Counts what one reading has mended or left out, and keeps the first place of each kind.
class Tally {
 public:
  // `what` is plural, as in "boxes cut to their photos".
  void Add(const std::string& what, std::string_view place) {
    ++counts_.try_emplace(what, std::string(place), 0).first->second.second;
  }

  void Warn(const Source& source) const {
    for (const auto& [what, own] : counts_) source.Warn(Text(what, own));
  }

  void Note(const Source& source) const {
    for (const auto& [what, own] : counts_) source.Note(Text(what, own));
  }

 private:
  using Count = std::pair<std::string, int64_t>;

  static std::string Text(const std::string& what, const Count& count) {
    return Concat(what, ": ", count.second, count.second == 1 ? ", in " : ", the first in ",
                  count.first);
  }

  std::map<std::string, Count> counts_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TALLY_H_
