#include "niti/niti.h"

#include "api/application_data.h"
#include "api/inference.h"
#include "client/worker.h"
#include "core/base/text.h"
#include "core/data/recordings/sound.h"
#include "core/task/anomaly/task.h"
#include "core/task/classify/task.h"
#include "core/task/regress/task.h"
#include "core/task/scores.h"

namespace niti {
namespace {

// The types of our own errors are not part of the API.
template <typename Body>
auto Translated(Body body) {
  try {
    return body();
  } catch (const InputError& error) {
    throw Error(error.what());
  } catch (const RunError& error) {
    throw Error(error.what());
  }
}

Demands DemandsOf(const PrivacyDemands& given) {
  const bool sound = given.max_epsilon >= 0 && given.max_delta > 0 && given.max_delta < 1;
  if (!sound)
    throw Error("max_epsilon must not be negative, and max_delta must be between 0 and 1");
  return {true,
          given.min_cohort,
          {given.max_epsilon, given.max_delta},
          given.max_delta != PrivacyDemands().max_delta};
}

ApplicationData DataOf(const TrainingData& data) {
  if (!data.for_each) throw Error("TrainingData::for_each is not set");
  const auto for_each = [&](const ApplicationData::Add& add) {
    data.for_each(
        [&](std::span<const double> sample, const std::string& label) { add(sample, label, {}); });
  };
  return {data.shape, data.columns, {}, for_each, data.has_changed};
}

ApplicationData DataOf(const RegressionData& data) {
  if (!data.for_each || data.targets.empty())
    throw Error("RegressionData needs `for_each` and `targets`");
  const auto for_each = [&](const ApplicationData::Add& add) {
    data.for_each([&](std::span<const double> sample, std::span<const double> targets) {
      add(sample, "", targets);
    });
  };
  return {data.shape, data.columns, data.targets, for_each, data.has_changed};
}

bool Work(const WorkerSettings& settings, const Demands& demands, const std::string& ledger_folder,
          const ApplicationData& data, const std::stop_token& stop) {
  return Translated([&] {
    ApplicationSupply supply(data);
    TrainerPool pool({settings.hardware.backend, settings.hardware.threads}, 1);
    WorkerOptions options;
    options.aggregator = ParseEndpoint(settings.aggregator, Credentials({settings.tls_folder}));
    options.id = settings.id;
    options.give_up = std::chrono::seconds(settings.give_up_seconds);
    options.demands = demands;
    options.ledger_folder = ledger_folder.empty() ? Ledger::UsualFolder() : ledger_folder;
    return LocalWorker(options, supply, pool, stop).worker.Run();
  });
}

}  // namespace

struct TrainedModel::State : Inference {
  State(const std::string& path, const Hardware& hardware)
      : Inference(ReadModel(path), {hardware.backend, hardware.threads}),
        columns(InputNames(schema().columns, schema().feature_spec)) {}

  const Schema& schema() const { return model().schema; }

  void Require(const Task& task) const {
    const Task& own = schema().task();
    if (&own == &task) return;
    const std::map<const Task*, const char*> classes = {{&ClassifyTask(), "niti::Classifier"},
                                                        {&RegressTask(), "niti::Regressor"},
                                                        {&AnomalyTask(), "niti::AnomalyDetector"}};
    throw Error(
        Concat("this model is for ", classes.contains(&own) ? classes.at(&own) : own.name()));
  }

  void Answers(std::span<const double> samples, const Visit& visit) {
    const Shape& shape = schema().shape;
    const size_t size = shape.size();
    if (samples.size() % size != 0)
      throw Error(Concat(samples.size(), " values are not whole samples of ", ToString(shape)));
    if (samples.empty()) return;
    const ApplicationData data{.shape = {shape.height, shape.width, shape.channels},
                               .for_each = [&](const ApplicationData::Add& add) {
                                 for (size_t at = 0; at < samples.size(); at += size)
                                   add(samples.subspan(at, size), "", {});
                               }};
    Translated([&] { Predict(ApplicationSource(data, {}), visit); });
  }

  std::vector<std::string> columns;
};

TrainedModel::TrainedModel(const std::string& model_file, const Hardware& hardware)
    : state_(Translated([&] { return std::make_unique<State>(model_file, hardware); })) {}

TrainedModel::TrainedModel(TrainedModel&&) noexcept = default;
TrainedModel& TrainedModel::operator=(TrainedModel&&) noexcept = default;
TrainedModel::~TrainedModel() = default;

SampleShape TrainedModel::shape() const {
  const Shape& shape = state_->schema().shape;
  return {shape.height, shape.width, shape.channels};
}

const std::vector<std::string>& TrainedModel::columns() const { return state_->columns; }

std::vector<double> TrainedModel::SamplesOfSound(std::span<const int16_t> sound, int rate) const {
  const FeatureSpec& feature_spec = state_->schema().feature_spec;
  if (feature_spec.sample_rate == 0) throw Error("this model is not for sound");
  if (rate < kLeastRate || rate > kMostRate)
    throw Error(Concat("a rate must be from ", kLeastRate, " to ", kMostRate, " Hz"));
  std::vector<int32_t> levels(sound.begin(), sound.end());
  for (int32_t& level : levels) level = std::max(level * 256, -kMaxLevel);
  std::vector<double> samples;
  SoundCutter(rate, feature_spec, [&](const Sample& window) {
    samples.insert(samples.end(), window.values.begin(), window.values.end());
  }).Add(levels, true);
  return samples;
}

Classifier::Classifier(const std::string& model_file, const Hardware& hardware)
    : TrainedModel(model_file, hardware) {
  state().Require(ClassifyTask());
}

Classifier::Classifier(Classifier&&) noexcept = default;
Classifier& Classifier::operator=(Classifier&&) noexcept = default;
Classifier::~Classifier() = default;
SampleShape Classifier::shape() const { return TrainedModel::shape(); }
const std::vector<std::string>& Classifier::columns() const { return TrainedModel::columns(); }

const std::vector<std::string>& Classifier::classes() const { return state().schema().classes; }

std::vector<Prediction> Classifier::Predict(std::span<const double> samples) {
  std::vector<Prediction> predictions;
  state().Answers(samples, [&](const Answer& answer) {
    const int index = Predicted(answer.decoded.logits);
    predictions.push_back({index, classes()[index], ProbabilityOf(answer.decoded.logits, index)});
  });
  return predictions;
}

Regressor::Regressor(const std::string& model_file, const Hardware& hardware)
    : TrainedModel(model_file, hardware) {
  state().Require(RegressTask());
}

const std::vector<std::string>& Regressor::targets() const {
  return state().schema().feature_spec.targets;
}

std::vector<double> Regressor::Predict(std::span<const double> samples) {
  std::vector<double> values;
  state().Answers(samples, [&](const Answer& answer) {
    RegressTask().AppendNumbers(answer.decoded, state().schema().output_spec(), values);
  });
  return values;
}

AnomalyDetector::AnomalyDetector(const std::string& model_file, const Hardware& hardware)
    : TrainedModel(model_file, hardware) {
  state().Require(AnomalyTask());
}

double AnomalyDetector::threshold() const { return ScoreAsNumber(state().model().threshold); }

std::vector<AnomalyScore> AnomalyDetector::Predict(std::span<const double> samples) {
  std::vector<AnomalyScore> scores;
  state().Answers(samples, [&](const Answer& answer) {
    const int64_t score = answer.decoded.score;
    scores.push_back({ScoreAsNumber(score), score > state().model().threshold});
  });
  return scores;
}

bool RunWorker(const WorkerSettings& settings, const TrainingData& data,
               const std::stop_token& stop) {
  return Work(settings, {}, "", DataOf(data), stop);
}

bool RunRegressionWorker(const WorkerSettings& settings, const RegressionData& data,
                         const std::stop_token& stop) {
  return Work(settings, {}, "", DataOf(data), stop);
}

bool RunPrivateWorker(const WorkerSettings& settings, const PrivacyDemands& demands,
                      const TrainingData& data, const std::stop_token& stop) {
  return Work(settings, DemandsOf(demands), demands.ledger_folder, DataOf(data), stop);
}

bool RunPrivateRegressionWorker(const WorkerSettings& settings, const PrivacyDemands& demands,
                                const RegressionData& data, const std::stop_token& stop) {
  return Work(settings, DemandsOf(demands), demands.ledger_folder, DataOf(data), stop);
}

}  // namespace niti
