#include "api/inference.h"

#include "core/base/log.h"
#include "core/data/load.h"
#include "core/data/recordings/forecasts.h"
#include "core/data/summarise.h"
#include "core/data/tables/table_source.h"
#include "core/model/target_scaling.h"
#include "core/nn/choose_backend.h"
#include "core/task/scorer.h"

namespace niti {

Inference::Inference(Model model, const BackendOptions& backend)
    : model_(std::move(model)),
      backend_options_(backend),
      encoder_(model_.schema),
      backend_(ChoosePredictionBackend(backend, model_.architecture, LogWarning<std::string>)),
      predictor_(*backend_, model_.architecture, FixedScalesOf(model_)) {
  predictor_.Load(model_.weights);
}

std::unique_ptr<Source> Inference::Open(const DataPlace& data, const ReadOptions& reading) const {
  return OpenData(data, OptionsFor(model_.schema, reading.On(backend_options_.threads)),
                  DataSplit::kTestOrMain);
}

EvaluationReport Inference::Evaluate(const Source& labelled) {
  // Targets are compared in deviations, which an imported regressor has only guessed.
  if (HasImportedTargets(model_)) {
    const Schema seen = AgreeSchema(std::array{Summarise(labelled)});
    if (seen.target_mean.size() == model_.schema.target_mean.size())
      return Inference(WithTargetScaling(model_, seen), backend_options_).Report(labelled);
  }
  return Report(labelled);
}

EvaluationReport Inference::Report(const Source& labelled) {
  return ReportOnModel(predictor_, LoadDataset(labelled, model_.schema), model_);
}

int64_t Inference::Predict(const Source& source, const Visit& visit) {
  std::vector<std::string> files;
  std::vector<std::tuple<size_t, int64_t, double, int64_t>> places;
  std::vector<Shape> photos;
  std::vector<double> last_values;
  const auto note_place = [&](const Sample& sample) {
    if (sample.photo.width > 0) photos.push_back(sample.photo);
    last_values.insert(last_values.end(), sample.last_values.begin(), sample.last_values.end());
    if (files.empty() || files.back() != sample.file) files.emplace_back(sample.file);
    places.emplace_back(files.size() - 1, std::max<int64_t>(sample.row, 1), sample.time,
                        sample.recording);
  };
  const Dataset data =
      LoadDataset(source, model_.schema, {.labelled = false, .observe = note_place});
  const size_t series = last_values.size() / data.size();
  predictor_.ForEach(data, [&](int64_t n, Decoded decoded) {
    CheckNotStopped(source.layout().stop);
    if (!photos.empty()) decoded.photo = photos[n];
    decoded.last_values = std::span(last_values).subspan(n * series, series);
    const auto [file, row, seconds, recording] = places[n];
    visit({files[file], row, seconds, recording, decoded});
  });
  return data.size();
}

void Inference::Predict(const Sample& sample, const Layout& layout,
                        const std::function<void(const Decoded&)>& visit) {
  CheckValues(sample, layout);
  const auto inputs = std::make_shared<std::vector<int8_t>>(model_.schema.shape.size());
  const auto exponent =
      std::make_shared<std::vector<int8_t>>(1, encoder_.Encode(sample.values, *inputs));
  const Dataset one{model_.schema.shape, {inputs, inputs->data()}, {0}, {-1}, exponent};
  predictor_.ForEach(one, [&](int64_t /*sample*/, Decoded decoded) {
    decoded.photo = sample.photo;
    decoded.last_values = sample.last_values;
    visit(decoded);
  });
}

void Inference::Follow(int descriptor, const ReadOptions& reading, const PcmOptions& pcm,
                       const Visit& visit) {
  const ReadOptions options = OptionsFor(model_.schema, reading);
  const bool is_sound = options.feature_spec.sample_rate > 0;
  const std::unique_ptr<Source> source =
      is_sound ? FollowSound(descriptor, options, pcm)
               : WithForecasts([&](const ReadOptions& own) { return FollowTable(descriptor, own); },
                               options);
  // Sound may never end, so what it is taken for is said at once.
  if (is_sound) {
    LogInfo(source->layout().path, ": ", source->layout().format, ", ",
            source->layout().notes.front());
    source->LogWarnings();
  }
  int64_t samples = 0;
  source->ForEach([&](const Sample& sample) {
    Predict(sample, source->layout(), [&](const Decoded& decoded) {
      visit({"stdin", sample.row, sample.time, sample.recording, decoded});
    });
    ++samples;
  });
  if (!is_sound) LogLayout(source->layout(), samples);
}

}  // namespace niti
