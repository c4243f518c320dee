#include "cli/commands.h"
#include "cli/inference_flags.h"
#include "cli/output.h"
#include "core/data/load.h"
#include "core/model/health.h"
#include "core/task/scorer.h"

namespace niti {
namespace {

nlohmann::json EvaluationJson(const EvaluationReport& result, const Inference& inference) {
  const Model& model = inference.model();
  nlohmann::json json = result.metrics;
  json.update({{"samples", result.samples},
               {"model_sha256", ModelSha256(model.weights)},
               {"parameters", model.architecture.parameters()},
               {"backend", inference.backend_name()}});
  if (model.architecture.objective().has_threshold())
    json["threshold"] = ScoreAsNumber(model.threshold);
  json.update(result.extras);
  json.update(result.breakdown);
  return json;
}

class EvalCommand {
 public:
  void Add(Command& command) {
    flags_.Add(command, "test", "Labelled data");
    flags_.pictures.shows_labels = true;
    command.Text("normal", "LABEL", flags_.reading.feature_spec.normal,
                 "The label of samples that are no anomaly [the model's]");
  }

  void Run() const {
    Inference inference = flags_.Load();
    const auto source = inference.Open(flags_.data, flags_.reading);
    const EvaluationReport result = inference.Evaluate(*source);
    LogLayout(source->layout(), result.samples);
    flags_.Draw(*source, inference);
    if (!result.warning.empty()) LogWarning(result.warning);
    if (const std::string warning = UselessWarning(result.metrics); !warning.empty())
      LogWarning(warning);
    if (flags_.json) return PrintJson(EvaluationJson(result, inference));
    PrintLine(result.summary);
    PrintTable(result.table, result.left_aligned_columns);
  }

 private:
  InferenceFlags flags_;
};

}  // namespace

void AddEval(Command& root) {
  root.Subcommand("eval", "Score a model on test data").Runs<EvalCommand>();
}

}  // namespace niti
