#include "api/submit.h"

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/job_table.h"
#include "cli/output.h"
#include "cli/shown_defaults.h"
#include "cli/signals.h"
#include "core/base/text.h"
#include "proto/json.h"
#include "proto/metrics.h"

namespace niti {
namespace {

class SubmitCommand {
 public:
  void Add(Command& command) {
    endpoint_.Add(command);
    command.Text("from", "JOB", from_,
                 "Start from this job's model, as --init does from a file: its number, or 'last'");
    command.Switch("best", best_, "With --from, take that job's best model, and not its last");
    command.Number("round", round_, 1, INT64_MAX, "With --from, take the model after this round");
    AddDevicesFlag(command, "devices", devices_, "Only these take part, and get the model");
    AddDeliverFlag(command, deliver_,
                   "When the model goes to the devices [the aggregator's, or safe]");
    command.Switch("no-test", untested_, "The aggregator's --test data is not for this job");
    command.Switch("wait", wait_, "Stay until the job has ended, and fail unless it finished");
    AddJsonFlag(command, json_);
    settings_.Add(command,
                  {KeyGroup::kTraining, KeyGroup::kFleet, KeyGroup::kPrivacy, KeyGroup::kData});
    for (const char* name : kLiveKeys)
      command.ShowDefault(name,
                          [name] { return "the aggregator's, or " + ShownDefault(name, true); });
    command.ShowDefault("seed", [] {
      return ShownDefault("seed", true) + "; random with --secure-aggregation or --privacy-epsilon";
    });
  }

  void Run() {
    const std::stop_token stop = StopOnSignals();
    v1::Submission submission = Pack(settings_.Given());
    submission.set_from(from_);
    submission.set_from_best(best_);
    submission.set_from_round(round_);
    submission.set_untested(untested_);
    submission.set_devices(devices_);
    submission.set_deliver(deliver_);
    const Endpoint aggregator = endpoint_.Get();
    v1::JobSummary job = Submit(aggregator, submission, stop);
    if (wait_) job = Watch(aggregator, job, stop);
    if (job.state() == "failed") {
      throw InputError("job ", job.number(), job.rounds() > 0 ? " has failed: " : " cannot run: ",
                       Printable(job.problem(), 600));
    }

    Show(job);
    if (!wait_ || job.state() == "finished") return;
    throw RunError("job ", job.number(), " is ", Printable(job.state()),
                   stop.stop_requested() ? ", and goes on without this command" : "");
  }

 private:
  static v1::JobSummary Watch(const Endpoint& aggregator, const v1::JobSummary& job,
                              const std::stop_token& stop) {
    Progress progress;
    const auto show = [&](const v1::JobSummary& seen) {
      const Metrics metrics = MetricsIn(seen, "");
      progress.Show(static_cast<double>(seen.rounds()) / static_cast<double>(seen.rounds_planned()),
                    Concat("job ", seen.number(), ", round ", seen.rounds(), "/",
                           seen.rounds_planned(), metrics.empty() ? "" : ": " + BriefText(metrics)),
                    true);
    };
    return AwaitEnd(aggregator, job, show, stop);
  }

  void Show(const v1::JobSummary& job) const {
    if (json_) return PrintJson(MessageToJson(job));
    if (!wait_) {
      return PrintLine(Concat(
          "job ", job.number(), " is ", Printable(job.state()),
          job.waiting_for().empty() ? "" : ": " + Printable(job.waiting_for(), 600),
          job.evaluation() ? Concat("; 'niti jobs ", job.number(), "' will have its scores") : ""));
    }
    v1::JobList list;
    *list.add_jobs() = job;
    PrintJobs(list);
    PrintDeviceScores(job);
  }

  EndpointFlags endpoint_;
  JobFlags settings_;
  std::string from_;
  bool best_ = false;
  int64_t round_ = 0;
  std::string devices_;
  std::string deliver_;
  bool untested_ = false;
  bool wait_ = false;
  bool json_ = false;
};

}  // namespace

void AddSubmit(Command& root) {
  root.Subcommand("submit", "Queue a job at an aggregator that has --keep-serving")
      .Runs<SubmitCommand>();
}

}  // namespace niti
