#ifndef NITI_CORE_TASK_ANOMALY_THRESHOLDED_OBJECTIVE_H_
#define NITI_CORE_TASK_ANOMALY_THRESHOLDED_OBJECTIVE_H_

#include <optional>
#include <vector>

#include "core/arith/residual.h"
#include "core/task/objective.h"

namespace niti {

// Gives an objective a threshold. Its details must be a histogram of the scores, by BinOfScore.
template <typename Base>
class Thresholded : public Base {
 public:
  int64_t DetailCount(int /*outputs*/) const final { return kScoreBins; }

  bool AreDetailsPossible(const MetricSums& metric_sums) const final {
    return TotalOfDetails(metric_sums) == metric_sums.samples;
  }

  bool has_threshold() const final { return true; }

  std::optional<int64_t> FitThreshold(const MetricSums& metric_sums,
                                      int64_t millionths) const final {
    const std::vector<int64_t>& bins = metric_sums.details;
    if (bins.empty()) return std::nullopt;
    int64_t spare = metric_sums.samples * millionths / kMillion;
    int bin = static_cast<int>(bins.size()) - 1;
    for (; bin > 0 && bins[bin] <= spare; --bin) spare -= bins[bin];
    return LargestScoreIn(bin);
  }

 protected:
  ~Thresholded() = default;
};

}  // namespace niti

#endif  // NITI_CORE_TASK_ANOMALY_THRESHOLDED_OBJECTIVE_H_
