#include "api/optimiser_trial.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/nn/predictor.h"

namespace niti {
namespace {

constexpr int64_t kLargestTrial = 2'000'000;  // samples, over all epochs
constexpr int64_t kTrialSplit = 200'000;

int64_t HeldOutLoss(const Job& job, const Model& model, const HeldOut& data, Backend& backend,
                    const Trainer::OnStep& on_step) {
  Weights weights = model.weights;
  Trainer trainer(backend, model.architecture, job.recipe);
  const auto step = [&](int64_t samples) {
    if (!on_step(samples)) throw RunError("interrupted before the first epoch");
    return true;
  };
  const int64_t steps = CeilDiv<int64_t>(data.training.size(), job.recipe.batch);
  for (int64_t epoch = 0; epoch < job.epochs; ++epoch) {
    trainer.Train(weights, data.training,
                  {PeriodKey(job.seed, "", epoch), epoch, job.epochs, steps}, step);
  }
  Predictor predictor(backend, model.architecture);
  predictor.Load(weights);
  return predictor.Evaluate(data.validation).loss;
}

}  // namespace

Job ChooseByTrial(const OpenChoices& open, const Job& job, const Model& model, const Amount& amount,
                  const Dataset& data, Backend& backend, const Trainer::OnStep& on_step) {
  OpenChoices rest = open;
  const bool is_open = std::erase(rest.keys, "optimiser") > 0;
  Job usual = ChooseByAmount(open, job, model, amount);
  // A long run is not worth making three times.
  const Task& task = model.schema.task();
  const bool is_in_doubt =
      task.forecasts() || (task.has_numeric_labels() && model.architecture.model().name == "mlp");
  if (!is_open || !is_in_doubt || usual.epochs == 0 || usual.epochs * data.size() > kLargestTrial)
    return usual;
  const HeldOut split = HoldOut(data, kTrialSplit, SeedKey(job.seed).With(Purpose::kSplit, 1));
  if (split.training.size() == 0 || split.validation.size() == 0) return usual;
  LogInfo("trying both optimisers on four fifths of the data; --optimiser chooses one");
  const Job sgd = ChooseByAmount(rest, job, model, amount);
  const Job adaptive =
      ChooseByAmount(rest, Changed(job, {{"optimiser", "adaptive"}}), model, amount);
  // On a few noisy samples it may win narrowly by chance. Where it suits, it wins by far more.
  const int64_t to_beat = HeldOutLoss(sgd, model, split, backend, on_step) / 5 * 4;
  return HeldOutLoss(adaptive, model, split, backend, on_step) < to_beat ? adaptive : sgd;
}

}  // namespace niti
