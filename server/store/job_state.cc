#include "server/store/job_state.h"

#include <fmt/core.h>

#include <utility>

#include "core/job/privacy.h"

namespace niti {

JobState Begun(JobState state, Start start) {
  Model& model = start.model;
  state.settings = SettingsOf(start.job);
  state.open = std::move(start.open);
  state.model = DescribeModel(model);
  state.frozen = model.architecture.KeptApart(start.job.recipe.freeze);
  state.threshold = model.threshold;
  state.weights = std::make_shared<Weights>(std::move(model.weights));
  return state;
}

Model ModelOf(const JobState& state, const std::string& source) {
  Model model = ModelFromDescription(state.model, source);
  model.weights = *state.weights;
  model.threshold = state.threshold;
  if (const Job job = ParseJob(state.settings); job.privacy.is_noisy()) {
    model.extras["epsilon"] = fmt::format("{}", EpsilonAfter(job, state.masks->releases()));
    model.extras["delta"] = fmt::format("{}", job.privacy.budget.delta);
  }
  CheckWeights(model.architecture, model.weights);
  return model;
}

}  // namespace niti
