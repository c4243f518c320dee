#include "server/store/job_state.h"

#include <utility>

namespace niti {

JobState Begun(JobState state, Model model) {
  state.model = DescribeModel(model);
  state.frozen = model.architecture.KeptApart(ParseJob(state.settings).recipe.freeze);
  state.weights = std::make_shared<Weights>(std::move(model.weights));
  return state;
}

Model ModelOf(const JobState& state, const std::string& source) {
  Model model = ModelFromDescription(state.model, source);
  model.weights = *state.weights;
  CheckWeights(model.architecture, model.weights);
  return model;
}

}  // namespace niti
