#include "api/python/loaded_model.h"

#include <unistd.h>

#include <nlohmann/json.hpp>
#include <utility>

#include "api/export.h"
#include "api/python/keywords.h"
#include "core/base/log.h"
#include "core/data/load.h"
#include "core/job/event_keys.h"
#include "core/job/values.h"
#include "core/task/graph_outputs.h"
#include "core/task/scorer.h"
#include "core/task/scores.h"
#include "proto/json.h"

namespace niti {
namespace {

ReadOptions ReadingOf(Settings keywords, const std::stop_token& stop) {
  ReadOptions reading;
  // A row at a time is the commonest use, and has no keywords.
  if (!keywords.empty()) {
    Keywords given(std::move(keywords));
    reading = given.TakeReading({"label-column", "ignore-columns", "stride"});
    given.CheckAllTaken();
  }
  reading.stop = stop;
  return reading;
}

}  // namespace

struct LoadedModel::Engine {
  Engine(const Model& model, const BackendOptions& backend) : inference(model, backend) {}

  pid_t process = getpid();
  Mutex mutex;
  Inference inference NITI_GUARDED_BY(mutex);
};

LoadedModel::LoadedModel(std::string_view file, const std::string& name, Settings keywords)
    : model_(DecodeModel(DecodeSafetensors(file, name), name)) {
  Keywords given(std::move(keywords));
  backend_ = given.TakeBackend();
  given.CheckAllTaken();
}

// A child has none of its parent's threads, so it can neither use its engine nor destroy it.
LoadedModel::~LoadedModel() {
  if (engine_ && engine_->process != getpid()) std::ignore = engine_.release();
}

LoadedModel::Engine& LoadedModel::OwnEngine() {
  const MutexLock lock(mutex_);
  if (engine_ && engine_->process != getpid()) std::ignore = engine_.release();
  if (!engine_) engine_ = std::make_unique<Engine>(model_, backend_);
  return *engine_;
}

std::string LoadedModel::Describe() const {
  const Schema& schema = model_.schema;
  std::vector<std::string> columns = schema.columns;
  for (const Category& category : schema.feature_spec.categories) {
    if (!category.column.empty()) columns.push_back(category.column);
  }
  std::vector<nlohmann::json> raw;
  for (const OutputTensor& tensor : OutputTensorsOf(schema.task(), OutputSpecOf(model_))) {
    raw.push_back({{"name", tensor.name},
                   {"shape", tensor.dims},
                   {"is_sigmoid", tensor.ending == FinalFunction::kSigmoid}});
  }
  return DumpJson(
      {{"name", model_.architecture.model().name},
       {"task", schema.task().name()},
       {"sha256", ModelSha256(model_.weights)},
       {"parameters", model_.architecture.parameters()},
       {"input_shape", {schema.shape.height, schema.shape.width, schema.shape.channels}},
       {"outputs", schema.Outputs()},
       {"tensors", raw},
       {"channels_last", schema.signature.input_order == InputOrder::kChannelsLast},
       {"mean", schema.mean},
       {"deviation", schema.deviation},
       {"has_arrays", schema.task().has_array_labels()},
       {"has_classes", schema.task().has_classes()},
       {"has_class_sets", schema.task().label_kind() == LabelKind::kClassSet},
       {"has_boxes", schema.task().label_kind() == LabelKind::kBoxes},
       {"has_masks", schema.task().label_kind() == LabelKind::kMask},
       {"horizon", schema.feature_spec.horizon},
       {"has_threshold", schema.task().objective().has_threshold()},
       {"classes", schema.classes},
       {"columns", columns},
       {"targets", schema.feature_spec.targets},
       {"threshold", ScoreAsNumber(model_.threshold)}});
}

std::string LoadedModel::Save(const std::string& path, const DataPlace& calibration,
                              Settings keywords, const std::stop_token& stop) const {
  Keywords given(std::move(keywords));
  ExportOptions options;
  options.out = path;
  given.Text("calibrate");  // which Python has taken, so that a typo is led to it
  given.Take("format", options.format, ParseFileFormat);
  DeviceOptions& device = options.device;
  device.name = given.Text("name");
  given.Number("stride", device.stride, 1, kMaxRowsInWindow);
  given.Number("pcm-rate", device.pcm_rate, kLeastPcmRate, kMostPcmRate);
  given.Take("events", device.events.are_wanted, ParseSwitch);
  for (const EventKey& key : EventKeys()) {
    given.Take(key.name, device.events,
               [&](const std::string& text) { return key.Set(device.events, text); });
  }
  given.Take("trainable", options.trainable, ParseSwitch);
  options.settings = given.TakeJob({KeyGroup::kTraining});
  if (!options.trainable && !options.settings.empty())
    throw InputError("--", options.settings.begin()->first, " is for an export with --trainable");
  options.calibration = {calibration, given.TakeReading({"label-column", "ignore-columns"}),
                         backend_};
  options.calibration.reading.stop = stop;
  given.CheckAllTaken();
  return DumpJson(ToJson(Export(model_, options.Check(), options)));
}

std::vector<double> LoadedModel::Predict(const DataPlace& data, Wanted wanted, Settings keywords,
                                         const std::stop_token& stop) {
  OutputSpec spec = OutputSpecOf(model_);
  if (const auto given =
          spec.min_confidence > 0 ? keywords.extract("min-confidence") : Settings::node_type())
    spec.min_confidence = ParseFixed(given.mapped(), kMillion, 1, kMillion);
  ReadOptions reading = ReadingOf(std::move(keywords), stop);
  reading.needs_labels = false;
  std::vector<OutputTensor> tensors;
  if (wanted == Wanted::kRaw) tensors = OutputTensorsOf(model_.schema.task(), spec);
  std::vector<double> numbers;
  Engine& engine = OwnEngine();
  const MutexLock lock(engine.mutex);
  const std::unique_ptr<Source> source = engine.inference.Open(data, reading);
  const int64_t samples = engine.inference.Predict(*source, [&](const Answer& answer) {
    if (wanted == Wanted::kProbabilities) {
      AppendProbabilities(answer.decoded.logits, numbers);
    } else if (wanted == Wanted::kRaw) {
      for (const OutputTensor& tensor : tensors)
        std::ranges::copy(RawValues(tensor, answer.decoded, spec), std::back_inserter(numbers));
    } else {
      model_.schema.task().AppendNumbers(answer.decoded, spec, numbers);
    }
  });
  if (source->layout().format != "NumPy") LogLayout(source->layout(), samples);
  return numbers;
}

std::string LoadedModel::Evaluate(const DataPlace& data, Settings keywords,
                                  const std::stop_token& stop) {
  const ReadOptions reading = ReadingOf(std::move(keywords), stop);
  Engine& engine = OwnEngine();
  const MutexLock lock(engine.mutex);
  const std::unique_ptr<Source> source = engine.inference.Open(data, reading);
  const EvaluationReport result = engine.inference.Evaluate(*source);
  LogLayout(source->layout(), result.samples);
  nlohmann::json report = result.metrics;
  report["samples"] = result.samples;
  report.update(result.extras);
  return DumpJson(report);
}

}  // namespace niti
