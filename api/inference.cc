#include "api/inference.h"

#include <algorithm>
#include <utility>

#include "core/data/load.h"
#include "core/data/open.h"
#include "core/model/scores.h"

namespace niti {
namespace {

constexpr size_t kWidestConfusion = 1000;

}  // namespace

Inference::Inference(Model model, const BackendOptions& backend)
    : model_(std::move(model)),
      backend_(MakeBackend(backend)),
      predictor_(*backend_, model_.architecture) {
  predictor_.Load(model_.weights);
}

std::unique_ptr<Source> Inference::Open(const std::string& path, const ReadOptions& reading) const {
  return OpenData(path, OptionsFor(model_.schema, reading), DataSplit::kTestOrMain);
}

Evaluation Inference::Evaluate(const Source& labelled) {
  const Dataset data = LoadDataset(labelled, model_.schema);
  const size_t classes = model_.schema.classes.size();
  Evaluation result{.by_class = std::vector<Score>(classes)};
  if (classes <= kWidestConfusion) result.confusion.assign(classes, std::vector<int64_t>(classes));
  result.total = predictor_.Evaluate(data, [&](int64_t n, const Predictor::Outputs& outputs) {
    const Logits& logits = outputs.logits;
    const int label = data.labels[n];
    const int predicted = Predicted(logits);
    ++result.by_class[label].samples;
    result.by_class[label].correct += predicted == label ? 1 : 0;
    if (!result.confusion.empty()) ++result.confusion[label][predicted];
  });
  return result;
}

int64_t Inference::Predict(const Source& source, const std::function<void(const Answer&)>& visit) {
  std::vector<std::string> files;
  std::vector<std::pair<size_t, int64_t>> places;
  const auto note_place = [&](const Sample& sample) {
    if (files.empty() || files.back() != sample.file) files.emplace_back(sample.file);
    places.emplace_back(files.size() - 1, std::max<int64_t>(sample.row, 1));
  };
  const Dataset data =
      LoadDataset(source, model_.schema, {.labelled = false, .observe = note_place});
  predictor_.ForEach(data, [&](int64_t n, const Predictor::Outputs& outputs) {
    const Logits& logits = outputs.logits;
    const int index = Predicted(logits);
    visit({files[places[n].first], places[n].second, index, ProbabilityOf(logits, index)});
  });
  return data.size();
}

}  // namespace niti
