#include "server/masks/mask_state.h"

#include <algorithm>

#include "proto/codec.h"

namespace niti {
namespace {

// Codes that reach 60 int8 units, or 7.5 for a network that is only being tuned.
constexpr int kFirstShift = 10;
constexpr int kFirstTuningShift = 7;

// One worker can put anything into a masked sum, and nobody can tell which did.
MetricSums IfPossible(const MetricSums& metric_sums, const Architecture& architecture,
                      bool of_training) {
  return metric_sums.samples > 0 && IsPossible(EncodeScore(metric_sums), architecture, of_training)
             ? metric_sums
             : MetricSums();
}

}  // namespace

SharedScale ScaleOf(const v1::MaskState& state, const JobConfig& config) {
  SharedScale scale{{state.shifts().begin(), state.shifts().end()}, state.reference_weight()};
  scale.shifts.resize(config.layout.sizes.size(),
                      config.model.schema.imported ? kFirstTuningShift : kFirstShift);
  return scale;
}

RoundResult RoundResultOf(const std::optional<RoundValues>& sum, int64_t workers, bool is_census,
                          const v1::MaskState& state, const JobConfig& config) {
  const auto next = std::make_shared<v1::MaskState>(state);
  next->clear_frozen();
  if (is_census) next->set_counted(true);
  RoundResult round_result{.masks = next, .amount = Amount::InAll(0, 0, 0)};
  if (!sum) return round_result;
  if (is_census) {
    next->set_reference_weight(
        std::clamp<int64_t>(sum->weight / workers, 1, config.job.merge.max_samples));
    round_result.amount = Amount::InAll(workers, sum->samples, sum->evenness);
  } else if (!sum->change.empty() && !sum->peaks.empty()) {
    const std::vector<int32_t> shifts = NextShifts(ScaleOf(state, config), sum->peaks, workers);
    next->mutable_shifts()->Assign(shifts.begin(), shifts.end());
  }
  round_result.change = sum->change;
  round_result.updates = workers;
  round_result.ranges = sum->ranges;
  round_result.training = IfPossible(sum->training, config.model.architecture, true);
  round_result.validation = IfPossible(sum->validation, config.model.architecture, false);
  return round_result;
}

}  // namespace niti
