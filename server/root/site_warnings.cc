#include "server/root/site_warnings.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/federation/class_bits.h"

namespace niti {

void ClassCoverage::Add(const std::string& id, int64_t weight, std::string bits) {
  sites_[id] = {weight, std::move(bits)};
  has_changed_ = true;
}

void ClassCoverage::Remove(const std::string& id) {
  sites_.erase(id);
  has_changed_ = true;
}

const std::string& ClassCoverage::Warning(std::span<const std::string> classes) {
  // Workers leave as a job ends, and what was last known of all stays.
  if (std::exchange(has_changed_, false) && !sites_.empty()) warning_ = Find(classes);
  return warning_;
}

std::string ClassCoverage::Find(std::span<const std::string> classes) const {
  int64_t total = 0;
  for (const auto& [id, site] : sites_) {
    if (site.bits.size() != (classes.size() + 7) / 8) return "";
    total += site.weight;
  }
  std::vector<std::string> absent;
  std::string rare;
  for (size_t c = 0; c < classes.size(); ++c) {
    std::vector<std::string> holders;
    int64_t count = 0;
    int64_t weight = 0;
    for (const auto& [id, site] : sites_) {
      if (!HasClassBit(site.bits, c)) continue;
      if (++count <= 4) holders.push_back("'" + id + "'");
      weight += site.weight;
    }
    if (count == 0) absent.push_back(classes[c]);
    // A cap on the samples helps only if these sites are smaller than most.
    if (count == 0 || !rare.empty() || 20 * weight > total ||
        4 * (weight / count) > total / std::ssize(sites_))
      continue;
    rare = Concat("class '", Printable(classes[c]), "' is only at worker ", ListOf(holders, 3),
                  ", with ", weight, " of the fleet's ", total,
                  " samples, so the model may never learn it; give --max-samples ",
                  std::max<int64_t>(2 * weight / count, 1), " to make small sites count for more");
  }
  if (absent.empty()) return rare;
  return Concat("no worker has samples of class ", ListOf(absent, 5),
                ", so the model will not learn them, and forgets any that it knew; add a worker "
                "that has some",
                rare.empty() ? "" : "; also, ", rare);
}

std::string ThresholdWarning(const std::map<std::string, int64_t>& median_scores) {
  constexpr int64_t kFarAbove = 6;  // a score is a mean square
  const auto noisiest =
      std::ranges::max_element(median_scores, {}, [](const auto& entry) { return entry.second; });
  std::vector<std::string> hidden;
  for (const auto& [id, median] : median_scores) {
    if (median < noisiest->second / kFarAbove) hidden.push_back("'" + id + "'");
  }
  if (hidden.empty()) return "";
  return Concat(
      "worker '", noisiest->first,
      "' is the noisiest, and raises the fleet's threshold so far that it may hide the faults of ",
      ListOf(hidden, 3),
      "; give workers --out and --personalise, and each gets a threshold of its own");
}

}  // namespace niti
