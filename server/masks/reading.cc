#include "server/masks/reading.h"

#include <algorithm>

#include "proto/codec.h"

namespace niti {
namespace {

// Codes that reach 60 int8 units, or 7.5 for a network that is only being tuned.
constexpr int kFirstShift = 10;
constexpr int kFirstTuningShift = 7;

// One worker can put anything into a masked sum, and nobody can tell which did.
MetricSums IfPossible(const MetricSums& metric_sums, const Architecture& architecture) {
  return metric_sums.samples > 0 && IsPossible(EncodeScore(metric_sums), architecture)
             ? metric_sums
             : MetricSums();
}

}  // namespace

SharedScale ScaleOf(const v1::MaskState& state, const Terms& terms) {
  SharedScale scale{{state.shifts().begin(), state.shifts().end()}, state.reference_weight()};
  scale.shifts.resize(terms.layout.sizes.size(),
                      terms.model.schema.imported ? kFirstTuningShift : kFirstShift);
  return scale;
}

Harvest HarvestOf(const std::optional<Findings>& sum, int64_t workers, bool is_census,
                  const v1::MaskState& state, const Terms& terms) {
  const auto next = std::make_shared<v1::MaskState>(state);
  next->clear_frozen();
  if (is_census) next->set_counted(true);
  Harvest harvest{.masks = next, .amount = Amount::InAll(0, 0, 0)};
  if (!sum) return harvest;
  if (is_census) {
    next->set_reference_weight(
        std::clamp<int64_t>(sum->weight / workers, 1, terms.job.merge.max_samples));
    harvest.amount = Amount::InAll(workers, sum->samples, sum->evenness);
  } else if (!sum->change.empty() && !sum->peaks.empty()) {
    const std::vector<int32_t> shifts = NextShifts(ScaleOf(state, terms), sum->peaks, workers);
    next->mutable_shifts()->Assign(shifts.begin(), shifts.end());
  }
  harvest.change = sum->change;
  harvest.updates = workers;
  harvest.training = IfPossible(sum->training, terms.model.architecture);
  harvest.validation = IfPossible(sum->validation, terms.model.architecture);
  return harvest;
}

}  // namespace niti
