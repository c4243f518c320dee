#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/digest.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/model/model_file.h"
#include "core/model/scores.h"
#include "core/nn/predictor.h"

namespace niti {
namespace {

constexpr size_t kWidestShownMatrix = 30;
constexpr size_t kWidestJsonMatrix = 1000;

class EvalCommand {
 public:
  void Add(Command& command) {
    command.Required("weights", "FILE", weights_path_, "A model file");
    command.Required("test", "PATH", test_path_,
                     "Labelled data; of a folder with splits, the test split");
    AddJsonFlag(command, json_);
    AddReadFlags(command, reading_, true);
    AddBackendFlags(command, backend_options_);
  }

  void Run() {
    const Model model = ReadModel(weights_path_);
    const auto source =
        OpenData(test_path_, OptionsFor(model.schema, reading_), DataSplit::kTestOrMain);
    const Dataset data = LoadDataset(*source, model.schema);
    LogLayout(source->layout(), data.size());
    const auto backend = MakeBackend(backend_options_);
    Predictor predictor(*backend, model.architecture);
    predictor.Load(model.weights);
    classes_ = model.schema.classes;
    by_class_.resize(classes_.size());
    if (classes_.size() <= kWidestJsonMatrix)
      confusion_.assign(classes_.size(), std::vector<int64_t>(classes_.size()));
    total_ = predictor.Evaluate(
        data, [&](int64_t n, const Logits& logits) { Count(data.labels[n], Predicted(logits)); });
    if (!json_) return Print();
    nlohmann::json result = {{"accuracy", AccuracyOf(total_)},
                             {"loss", LossOf(total_)},
                             {"samples", total_.samples},
                             {"confusion", confusion_},
                             {"model_sha256", ModelSha256(model.weights)},
                             {"parameters", model.architecture.parameters()},
                             {"backend", backend->name()}};
    for (size_t c = 0; c < classes_.size(); ++c) {
      const Score& score = by_class_[c];
      result["classes"].push_back(
          {{"name", classes_[c]},
           {"samples", score.samples},
           {"accuracy", score.samples > 0 ? nlohmann::json(AccuracyOf(score)) : nlohmann::json()}});
    }
    PrintJson(result);
  }

 private:
  void Count(int label, int predicted) {
    ++by_class_[label].samples;
    by_class_[label].correct += predicted == label ? 1 : 0;
    if (!confusion_.empty()) ++confusion_[label][predicted];
  }

  void Print() const {
    PrintLine(fmt::format("accuracy {} ({} of {}), loss {:.3f}\n", Percent(AccuracyOf(total_)),
                          total_.correct, total_.samples, LossOf(total_)));
    const bool matrix = classes_.size() <= kWidestShownMatrix;
    std::vector<std::vector<std::string>> rows = {
        {"CLASS", "SAMPLES", "ACCURACY", matrix ? " TAKEN FOR:" : ""}};
    for (size_t c = 0; c < classes_.size(); ++c) {
      const Score& score = by_class_[c];
      rows.push_back({Printable(classes_[c]), Concat(score.samples),
                      score.samples > 0 ? Percent(AccuracyOf(score)) : "-", ""});
      if (!matrix) continue;
      rows.front().push_back(Printable(classes_[c], 10));
      for (const int64_t count : confusion_[c]) rows.back().push_back(Concat(count));
    }
    PrintTable(rows);
  }

  std::string weights_path_;
  std::string test_path_;
  bool json_ = false;
  ReadOptions reading_;
  BackendOptions backend_options_;
  std::vector<std::string> classes_;
  Score total_;
  std::vector<Score> by_class_;
  std::vector<std::vector<int64_t>> confusion_;  // [true class][predicted class]
};

}  // namespace

void AddEval(Command& root) {
  root.Subcommand("eval", "Score a model on labelled data").Runs<EvalCommand>();
}

}  // namespace niti
