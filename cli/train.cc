#include "api/train.h"

#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "cli/shown_defaults.h"
#include "cli/signals.h"
#include "core/job/defaults.h"
#include "core/model/file_format.h"

namespace niti {
namespace {

std::string ScoresText(const EpochScores& scores) {
  std::string text = fmt::format(": loss {:.3f}", scores.training.at("loss"));
  if (scores.training.size() > 1) text += ", training " + BriefText(scores.training);
  if (!scores.validation.empty()) return text + ", validation " + BriefText(scores.validation);
  return scores.test.empty() ? text : text + ", test " + BriefText(scores.test);
}

class TrainCommand {
 public:
  void Add(Command& command) {
    command.Required("data", "PATH", options_.data.path,
                     "Training data; a folder with a test split supplies both");
    command.Text("test", "PATH", options_.test.path, "Test data");
    command.Text("out", "FILE", out_, "Where the model goes [model.safetensors, never replaced]");
    command.Text("checkpoint", "FILE", options_.checkpoint,
                 "Save here after each epoch, and resume from here if it exists");
    command.Text("metrics", "FOLDER", options_.metrics,
                 "Write each epoch's scores here, for TensorBoard and as CSV");
    AddJsonFlag(command, json_);
    job_flags_.Add(command, {KeyGroup::kTraining, KeyGroup::kAlone, KeyGroup::kData});
    command.ShowDefault("validation-split", [] {
      return Concat(ShownDefault("validation-split", false), "; ", kSplitWithoutTest,
                    " with --patience; ", kSplitWithoutTest,
                    " with no test data and enough samples");
    });
    AddReadFlags(command, options_.reading, false);
    AddBackendFlags(command, options_.backend);
  }

  void Run() {
    out_ = OutputPath(out_);
    CheckDistinct(out_, options_.data.path);
    CheckDistinct(out_, options_.test.path);
    CheckModelPath(out_);
    options_.settings = job_flags_.Given();
    options_.holds_out = true;
    options_.on_progress = [this](const TrainProgress& progress) { return Show(progress); };
    const TrainResult result = Train(options_);
    WriteModel(out_, result.model);
    Report(result);
  }

 private:
  bool Show(const TrainProgress& progress) {
    // Until the first step, a signal ends the process at once, and nothing is lost.
    if (!stop_.stop_possible()) stop_ = StopOnSignals();
    if (progress.scores) scores_ = ScoresText(*progress.scores);
    bar_.Show(progress.share, Concat("epoch ", progress.epoch, "/", progress.epochs, scores_),
              progress.scores.has_value());
    return !stop_.stop_requested();
  }

  void Report(const TrainResult& result) const {
    nlohmann::json json = {{"model_sha256", ModelSha256(result.model.weights)},
                           {"parameters", result.model.architecture.parameters()},
                           {"backend", result.backend},
                           {"epochs", result.epochs},
                           {"out", out_},
                           {"samples_per_second", result.samples_per_second}};
    const bool tested = !result.test.empty();
    const Metrics& metrics = tested ? result.test : result.validation;
    for (const auto& [key, value] : metrics) json[key] = value;
    for (const auto& [key, value] : result.validation) json["validation_" + key] = value;
    const Task& task = result.model.schema.task();
    std::vector<std::vector<std::string>> rows = {
        ResultRow(metrics, task, tested ? "the test data" : "the validation split",
                  "; give --test or --validation-split 0.1")};
    if (task.objective().has_threshold()) {
      json["threshold"] = ScoreAsNumber(result.model.threshold);
      rows.push_back({"threshold", fmt::format("{:.4g}", ScoreAsNumber(result.model.threshold))});
    }
    if (result.best_epoch > 0) {
      json["best_epoch"] = result.best_epoch;
      rows.push_back({"best epoch", Concat(result.best_epoch, " of ", result.epochs)});
    }
    if (json_) return PrintJson(json);
    rows.push_back({"model", out_});
    PrintTable(rows, 2);
  }

  TrainOptions options_;
  JobFlags job_flags_;
  std::string out_;
  bool json_ = false;
  Progress bar_;
  std::string scores_;  // of the last epoch
  std::stop_token stop_;
};

}  // namespace

void AddTrain(Command& root) {
  root.Subcommand("train", "Train a model on this machine alone").Runs<TrainCommand>();
}

}  // namespace niti
