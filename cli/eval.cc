#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/inference_flags.h"
#include "cli/output.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/model/health.h"
#include "core/task/scores.h"

namespace niti {
namespace {

constexpr size_t kWidestShownMatrix = 30;

constexpr std::array kVerdicts = {"normal", "anomaly", "unlabelled"};

void PrintClasses(const Evaluation& result, const std::vector<std::string>& classes) {
  int64_t correct = 0;
  for (const Score& score : result.by_class) correct += score.correct;
  Metrics rest = result.metrics;
  const double accuracy = rest.extract("accuracy").mapped();
  PrintLine(fmt::format("accuracy {} ({} of {}), {}\n", Percent(accuracy), correct, result.samples,
                        FullText(rest)));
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

void PrintNumbers(const Evaluation& result, const Model& model) {
  PrintLine(Concat(FullText(result.metrics), ", on ", Counted(result.samples, "sample")));
  std::vector<std::vector<std::string>> rows;
  for (size_t i = 0; i < result.by_target.size() && result.by_target.size() > 1; ++i)
    rows.push_back(
        {Printable(model.schema.feature_spec.targets[i]), FullText(result.by_target[i])});
  for (size_t i = 0; i < result.by_class.size(); ++i) {
    const Score& score = result.by_class[i];
    if (score.samples == 0) continue;
    rows.push_back(
        {kVerdicts[i],
         fmt::format("{} of {} ({}) are above the threshold of {:.4g}", score.correct,
                     score.samples, Percent(AccuracyOf(score)), ScoreAsNumber(model.threshold))});
  }
  PrintTable(rows, 2);
}

nlohmann::json EvaluationJson(const Evaluation& result, const Inference& inference) {
  const Model& model = inference.model();
  const Task task = model.schema.feature_spec.task;
  nlohmann::json json = result.metrics;
  json.update({{"samples", result.samples},
               {"model_sha256", ModelSha256(model.weights)},
               {"parameters", model.architecture.parameters()},
               {"backend", inference.backend_name()}});
  if (task == Task::kClassify) json["confusion"] = result.confusion;
  if (task == Task::kAnomaly) json["threshold"] = ScoreAsNumber(model.threshold);
  for (size_t i = 0; i < result.by_target.size(); ++i)
    json["targets"].emplace_back(result.by_target[i])["name"] =
        model.schema.feature_spec.targets[i];
  for (size_t c = 0; c < result.by_class.size(); ++c) {
    const Score& score = result.by_class[c];
    json["classes"].push_back(
        {{"name", task == Task::kAnomaly ? kVerdicts[c] : model.schema.classes[c]},
         {"samples", score.samples},
         {task == Task::kAnomaly ? "flagged" : "accuracy",
          score.samples > 0 ? nlohmann::json(AccuracyOf(score)) : nlohmann::json()}});
  }
  return json;
}

class EvalCommand {
 public:
  void Add(Command& command) {
    flags_.Add(command, "test", "Labelled data");
    command.Text("normal", "LABEL", flags_.reading.feature_spec.normal,
                 "The label of samples that are no anomaly [the model's]");
  }

  void Run() const {
    Inference inference = flags_.Load();
    const auto source = inference.Open(flags_.data, flags_.reading);
    const Evaluation result = inference.Evaluate(*source);
    LogLayout(source->layout(), result.samples);
    if (inference.model().schema.feature_spec.task == Task::kAnomaly &&
        result.by_class[0].samples == 0 && result.by_class[1].samples > 0)
      LogWarning("no sample is labelled as normal; if some are, name their label with --normal");
    if (const std::string warning = UselessWarning(result.metrics); !warning.empty())
      LogWarning(warning);
    if (flags_.json) return PrintJson(EvaluationJson(result, inference));
    const Model& model = inference.model();
    if (model.schema.feature_spec.task != Task::kClassify) return PrintNumbers(result, model);
    PrintClasses(result, model.schema.classes);
  }

 private:
  InferenceFlags flags_;
};

}  // namespace

void AddEval(Command& root) {
  root.Subcommand("eval", "Score a model on test data").Runs<EvalCommand>();
}

}  // namespace niti
