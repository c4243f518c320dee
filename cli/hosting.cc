#include "cli/hosting.h"

#include <fmt/core.h>

#include <iostream>

#include "cli/privacy_text.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/privacy.h"
#include "core/job/values.h"
#include "core/model/file_format.h"
#include "proto/metrics.h"

namespace niti {
namespace {

std::string RoundText(const v1::RoundRecord& record, int64_t planned) {
  std::string text =
      Concat("round ", record.round(), "/", planned, ": ", Counted(record.updates(), "update"),
             record.has_epsilon() ? ", epsilon " + PrivacyFigure(record.epsilon())
                                  : fmt::format(", loss {:.3f}", record.training_loss()));
  if (record.has_loss()) return text + ", test " + BriefText(MetricsIn(record, ""));
  return record.has_validation_loss()
             ? text + ", held out " + BriefText(MetricsIn(record, "validation_"))
             : text;
}

std::string TrafficText(int64_t bytes, int64_t as_floats) {
  if (as_floats == 0) return FormatBytes(bytes);
  const double share = static_cast<double>(bytes) / static_cast<double>(as_floats);
  return fmt::format("{} ({:.2f} bits per weight); float32 would have sent {}", FormatBytes(bytes),
                     32 * share, FormatBytes(as_floats));
}

}  // namespace

void Hosting::Add(Command& command) {
  command.Text("test", "PATH", job_.test.path,
               "Data to score each round's model on, and to take the classes and scaling from");
  command.Text("state", "FOLDER", job_.state, "Where the job is kept, and resumed from");
  command.Text(
      "out", "FILE", job_.out,
      "Where the final model goes [model.safetensors, in the state folder if there is one]");
  command.Text("metrics", "FOLDER", job_.metrics,
               "Write each round's scores here, for TensorBoard and as CSV");
  command.Number("keep-models", job_.keep_models, 0, 10'000,
                 "How many of a job's last models to keep, besides its best");
  command.Parsed("disk-budget", "MB",
                 Concat("The most that the state folder should take [", job_.disk_megabytes, "]"),
                 [this](const std::string& text) {
                   job_.disk_megabytes = ParseFixed(text, 1, 32, 1'000'000'000);
                 });
  command.Switch(
      "keep-serving", keep_serving_,
      "Stay up when the job is finished; an aggregator then runs jobs from 'niti submit'");
  AddJsonFlag(command, json_);
  settings_.Add(command,
                {KeyGroup::kTraining, KeyGroup::kFleet, KeyGroup::kPrivacy, KeyGroup::kData});
  AddReadFlags(command, job_.reading, false);
  AddServerFlags(command, serving_);
  AddBackendFlags(command, job_.backend);
}

void Hosting::Prepare() {
  job_.settings = settings_.Given();
  job_.shares_out = !job_.out.empty();
  if (job_.out.empty())
    job_.out = job_.state.empty() ? OutputPath("") : job_.state + "/model.safetensors";
  CheckDistinct(job_.out, job_.test.path);
  CheckDistinct(job_.out, job_.state + "/state.db");
  if (job_.shares_out) CheckModelPath(job_.out);
  job_.on_round = [this](const v1::RoundRecord& record, int64_t planned, int64_t job) {
    // One bar cannot show several jobs.
    if (job_.max_jobs > 1) return LogInfo(job_.LogPrefixOf(job), RoundText(record, planned));
    progress_->Show(static_cast<double>(record.round()) / static_cast<double>(planned),
                    RoundText(record, planned), true);
  };
}

void Hosting::Report(const v1::FleetStatus& status, const std::string& out, bool tested,
                     nlohmann::json result) {
  progress_.emplace();
  const std::string prefix = job_.LogPrefixOf(status.job_number());
  const bool over = status.state() == "finished" || status.state() == "stopped";
  if (!over) {
    LogInfo(prefix, "interrupted after round ", status.rounds(),
            job_.state.empty() ? "" : "; run the same command to resume");
  }
  if (json_) {
    result.update(ResultOf(status));
    if (!prefix.empty()) result["job_number"] = status.job_number();
    if (over && !status.evaluation()) result["out"] = out;
    PrintJson(result);
  } else if (over && status.evaluation()) {
    PrintLine(prefix + FullText(MetricsIn(status, "")) + " on the workers' data");
    std::cout.flush();
  } else if (over) {
    const Task& task = ParseTask(status.task());
    std::vector<std::string> score = ResultRow(
        MetricsIn(status, ""), task, tested ? "the test data" : "the workers' held-out data", "");
    score[1] += Concat(", after ", status.rounds(), " rounds");
    if (status.has_best_round())
      score[1] += Concat(", of which round ", status.best_round(), " is kept");
    if (status.has_threshold())
      score[1] += fmt::format("; the threshold is {:.4g}", status.threshold());
    std::vector<std::vector<std::string>> rows = {
        score,
        {"sent up", TrafficText(status.bytes_up(), status.float32_bytes())},
        {"sent down", TrafficText(status.bytes_down(), status.float32_bytes())},
        {"model", status.parameters() > 0 ? out : "none"}};
    if (status.secure_aggregation())
      rows.insert(rows.begin() + 1, {"privacy", PrivacyText(status)});
    if (!prefix.empty()) rows.insert(rows.begin(), {"job", Concat(status.job_number())});
    PrintTable(rows, 2);
    std::cout.flush();
  }
  if (over && !status.warning().empty()) LogWarning(prefix, status.warning());
  if (keep_serving_ && over)
    LogInfo("still serving", job_.takes_jobs ? ", for any next job" : "", "; press Ctrl-C to exit");
}

}  // namespace niti
