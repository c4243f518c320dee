#include "api/inference.h"

#include "core/base/log.h"
#include "core/data/load.h"
#include "core/data/tables/table_source.h"
#include "core/nn/choose_backend.h"
#include "core/task/scores.h"

namespace niti {
namespace {

constexpr size_t kWidestConfusion = 1000;

}  // namespace

Inference::Inference(Model model, const BackendOptions& backend)
    : model_(std::move(model)),
      encoder_(model_.schema),
      backend_(ChoosePredictionBackend(backend, model_.architecture, LogWarning<std::string>)),
      predictor_(*backend_, model_.architecture) {
  predictor_.Load(model_.weights);
}

std::unique_ptr<Source> Inference::Open(const DataPlace& data, const ReadOptions& reading) const {
  return OpenData(data, OptionsFor(model_.schema, reading), DataSplit::kTestOrMain);
}

Evaluation Inference::Evaluate(const Source& labelled) {
  const Schema& schema = model_.schema;
  const Dataset data = LoadDataset(labelled, schema);
  Evaluation result{.samples = data.size()};
  if (schema.feature_spec.task == Task::kRegress) {
    const MetricSums metric_sums = predictor_.Evaluate(data);
    result.metrics = MetricsOf(metric_sums, schema);
    for (size_t i = 0; i < schema.feature_spec.targets.size(); ++i)
      result.by_target.push_back(MetricsOfTarget(metric_sums, schema, i));
    return result;
  }
  const bool classifies = schema.feature_spec.task == Task::kClassify;
  const size_t classes = schema.classes.size();
  result.by_class.resize(classifies ? classes : 3);
  if (classes <= kWidestConfusion) result.confusion.assign(classes, std::vector<int64_t>(classes));
  result.metrics = EvaluateModel(predictor_, data, schema, [&](int64_t n, const Decoded& outputs) {
    const int label = data.labels[n];
    const int predicted = Predicted(outputs.logits);
    Score& score = label < 0 ? result.by_class.back() : result.by_class[label];
    ++score.samples;
    if (classifies ? predicted == label : outputs.score > model_.threshold) ++score.correct;
    if (!result.confusion.empty()) ++result.confusion[label][predicted];
  });
  return result;
}

Answer Inference::AnswerOf(const Decoded& outputs) const {
  Answer answer{.score = ScoreAsNumber(outputs.score), .anomaly = outputs.score > model_.threshold};
  for (size_t i = 0; i < outputs.values.size(); ++i)
    answer.values.push_back(encoder_.Decode(outputs.values[i], i));
  if (outputs.logits.classes == 0) return answer;
  answer.logits = outputs.logits;
  answer.index = Predicted(outputs.logits);
  answer.confidence = ProbabilityOf(outputs.logits, answer.index);
  return answer;
}

int64_t Inference::Predict(const Source& source, const Visit& visit) {
  std::vector<std::string> files;
  std::vector<std::tuple<size_t, int64_t, double>> places;
  const auto note_place = [&](const Sample& sample) {
    if (files.empty() || files.back() != sample.file) files.emplace_back(sample.file);
    places.emplace_back(files.size() - 1, std::max<int64_t>(sample.row, 1), sample.time);
  };
  const Dataset data =
      LoadDataset(source, model_.schema, {.labelled = false, .observe = note_place});
  predictor_.ForEach(data, [&](int64_t n, const Decoded& outputs) {
    CheckNotStopped(source.layout().stop);
    Answer answer = AnswerOf(outputs);
    const auto [file, row, seconds] = places[n];
    std::tie(answer.file, answer.row, answer.seconds) = std::tie(files[file], row, seconds);
    visit(answer);
  });
  return data.size();
}

void Inference::Follow(int descriptor, const ReadOptions& reading, const Visit& visit) {
  const std::unique_ptr<Source> source =
      FollowTable(descriptor, OptionsFor(model_.schema, reading));
  const auto inputs = std::make_shared<std::vector<int8_t>>(model_.schema.shape.size());
  const auto exponent = std::make_shared<std::vector<int8_t>>(1);
  const Dataset one{model_.schema.shape, {inputs, inputs->data()}, {0}, {-1}, exponent};
  int64_t samples = 0;
  source->ForEach([&](const Sample& sample) {
    CheckValues(sample, source->layout());
    exponent->front() = static_cast<int8_t>(encoder_.Encode(sample.values, *inputs));
    predictor_.ForEach(one, [&](int64_t, const Decoded& outputs) {
      Answer answer = AnswerOf(outputs);
      answer.file = "stdin";
      answer.row = sample.row;
      visit(answer);
    });
    ++samples;
  });
  LogLayout(source->layout(), samples);
}

}  // namespace niti
