#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/inference_flags.h"
#include "cli/output.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/model/scores.h"

namespace niti {
namespace {

constexpr size_t kWidestShownMatrix = 30;

void PrintEvaluation(const Evaluation& result, const std::vector<std::string>& classes) {
  const Score& total = result.total;
  PrintLine(fmt::format("accuracy {} ({} of {}), loss {:.3f}\n", Percent(AccuracyOf(total)),
                        total.correct, total.samples, LossOf(total)));
  const bool matrix = classes.size() <= kWidestShownMatrix;
  std::vector<std::vector<std::string>> rows = {
      {"CLASS", "SAMPLES", "ACCURACY", matrix ? " TAKEN FOR:" : ""}};
  for (size_t c = 0; c < classes.size(); ++c) {
    const Score& score = result.by_class[c];
    rows.push_back({Printable(classes[c]), Concat(score.samples),
                    score.samples > 0 ? Percent(AccuracyOf(score)) : "-", ""});
    if (!matrix) continue;
    rows.front().push_back(Printable(classes[c], 10));
    for (const int64_t count : result.confusion[c]) rows.back().push_back(Concat(count));
  }
  PrintTable(rows);
}

nlohmann::json EvaluationJson(const Evaluation& result, const Inference& inference) {
  const Model& model = inference.model();
  nlohmann::json json = {{"accuracy", AccuracyOf(result.total)},
                         {"loss", LossOf(result.total)},
                         {"samples", result.total.samples},
                         {"confusion", result.confusion},
                         {"model_sha256", ModelSha256(model.weights)},
                         {"parameters", model.architecture.parameters()},
                         {"backend", inference.backend_name()}};
  for (size_t c = 0; c < result.by_class.size(); ++c) {
    const Score& score = result.by_class[c];
    json["classes"].push_back(
        {{"name", model.schema.classes[c]},
         {"samples", score.samples},
         {"accuracy", score.samples > 0 ? nlohmann::json(AccuracyOf(score)) : nlohmann::json()}});
  }
  return json;
}

class EvalCommand {
 public:
  void Add(Command& command) { flags_.Add(command, "test", "Labelled data"); }

  void Run() const {
    Inference inference = flags_.Load();
    const auto source = inference.Open(flags_.data, flags_.reading);
    const Evaluation result = inference.Evaluate(*source);
    LogLayout(source->layout(), result.total.samples);
    if (flags_.json) return PrintJson(EvaluationJson(result, inference));
    PrintEvaluation(result, inference.model().schema.classes);
  }

 private:
  InferenceFlags flags_;
};

}  // namespace

void AddEval(Command& root) {
  root.Subcommand("eval", "Score a model on labelled data").Runs<EvalCommand>();
}

}  // namespace niti
