#include "server/store/job_state.h"

#include <fmt/core.h>

#include <utility>

#include "core/job/privacy.h"

namespace niti {
namespace {

JobState Keeping(JobState state, bool best) {
  if (std::exchange(state.best.is_kept, best) == best) return state;
  std::swap(state.weights, state.best.weights);
  std::swap(state.threshold, state.best.threshold);
  std::swap(state.ranges, state.best.ranges);
  return state;
}

}  // namespace

JobState WithBestModel(JobState state) { return Keeping(std::move(state), true); }
JobState WithLastModel(JobState state) { return Keeping(std::move(state), false); }

JobState Begun(JobState state, Start start) {
  Model& model = start.model;
  state.settings = SettingsOf(start.job);
  state.open = std::move(start.open);
  state.model = DescribeModel(model);
  state.frozen = model.architecture.KeptApart(start.job.recipe.freeze);
  state.threshold = model.threshold;
  // A model that is only scored keeps its fixed scales, so that it can be deployed as it is.
  if (start.job.evaluates) state.ranges = EncodeRanges(model.ranges, model.architecture);
  // Ranges have no noise, so they must not join a claim of privacy.
  const bool has_claim = start.spent && start.spent->epsilon > 0;
  if (start.job.evaluates && (model.ranges.are_fixed || has_claim)) state.measures_ranges = false;
  state.spent = start.spent;
  state.weights = std::make_shared<Weights>(std::move(model.weights));
  return state;
}

Model ModelOf(const JobState& state, const std::string& source) {
  Model model = ModelFromDescription(state.model, source);
  model.weights = *state.weights;
  model.threshold = state.threshold;
  model.ranges = DecodeRanges(state.ranges, model.architecture, source);
  // A claim covers all the training that the weights have had, or is not made.
  const Job job = ParseJob(state.settings);
  if (state.spent && (job.privacy.is_noisy() || (job.evaluates && state.spent->epsilon > 0))) {
    Budget total = *state.spent;
    if (job.privacy.is_noisy()) {
      total.epsilon += EpsilonAfter(job, state.masks->releases());
      total.delta += job.privacy.budget.delta;
    }
    model.extras["epsilon"] = fmt::format("{}", total.epsilon);
    model.extras["delta"] = fmt::format("{}", total.delta);
  }
  CheckWeights(model.architecture, model.weights);
  return model;
}

}  // namespace niti
