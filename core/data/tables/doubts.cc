#include "core/data/tables/doubts.h"

#include <fmt/core.h>

#include <cmath>
#include <map>

#include "core/base/text.h"
#include "core/data/class_names.h"

namespace niti {
namespace {

// Such a value comes again and again, and lies further from the readings than those do from each
// other. Zero is as often a machine at rest.
bool IsSentinel(const Extreme& end, double span) {
  return end.count >= 3 && end.value != 0 && end.value - end.next > span;
}

}  // namespace

std::vector<std::string> SentinelWarnings(const Survey& survey,
                                          const std::vector<size_t>& columns) {
  constexpr size_t kMostWarnings = 3;
  std::map<double, std::pair<int64_t, std::vector<std::string>>> found;
  if (survey.table().width() > kWidestStudiedTable) return {};
  // What stands out in one column is the same marker in the others.
  for (const bool counts : {false, true}) {
    for (const size_t i : columns) {
      const Profile& profile = survey[i];
      const double span = profile.highest.next + profile.lowest.next;
      for (const auto& [end, sign] : {std::pair(profile.highest, 1), {profile.lowest, -1}}) {
        const double value = sign * end.value;
        if (profile.levels.size() > kFewValues && IsSentinel(end, span)) found.try_emplace(value);
        if (!counts || !found.contains(value) || (sign < 0 && profile.changes() == 0)) continue;
        found[value].first += end.count;
        found[value].second.push_back(survey.table().Title(i));
      }
    }
  }
  std::vector<std::string> warnings;
  for (const auto& [value, where] : found) {
    if (warnings.size() == kMostWarnings) break;
    warnings.push_back(fmt::format(
        "{0} comes {1} times in {2}, far from the other values; if it stands for no reading, give "
        "--missing-values={0}",
        value, where.first, ListOf(where.second, 4)));
  }
  return warnings;
}

std::string SpellingWarning(const std::string& title, const std::vector<std::string>& values) {
  const std::string groups = Lookalikes(values);
  return groups.empty() ? ""
                        : Concat("these categories of ", title, " are nearly alike: ", groups,
                                 "; if they are one, mend the cells");
}

}  // namespace niti
