// `status`, and the commands that answer with a status: `pause`, `resume`, `stop` and `set`.

#include <fmt/core.h>
#include <unistd.h>

#include <cmath>
#include <iostream>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "cli/privacy_text.h"
#include "cli/signals.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/diagnose.h"
#include "net/uplink.h"
#include "proto/json.h"
#include "proto/metrics.h"
#include "server/front/calls.h"

namespace niti {
namespace {

constexpr int kShownWorkers = 20;
constexpr size_t kLongestText = 600;

// The metric that workers measure as they train. Release 0.1 names no task.
std::string ScoreKey(const v1::FleetStatus& status) {
  const Task* task = FindTask(status.task());
  return (task != nullptr ? *task : DefaultTask()).headlines().back().key;
}

std::string ScoreHeading(const v1::FleetStatus& status) {
  std::string key = ScoreKey(status);
  for (char& c : key) c = static_cast<char>(std::toupper(c));
  return key;
}

void PrintWorkers(const v1::FleetStatus& status) {
  std::vector<std::vector<std::string>> rows = {{"WORKER", "STATE", "BACK END", "LAST MISSED",
                                                 "SAMPLES", "UPDATES", "SAMPLES/S",
                                                 ScoreHeading(status), "SEEN"}};
  const bool hidden = status.secure_aggregation();
  for (const v1::WorkerStatus& worker : status.workers()) {
    if (rows.size() > kShownWorkers) break;
    Metrics metrics = MetricsIn(worker, "");
    if (const auto headed = metrics.find(ScoreKey(status)); headed != metrics.end())
      metrics = Metrics{*headed};
    rows.push_back({Printable(worker.id()), Printable(worker.state()), Printable(worker.backend()),
                    Printable(worker.missed()), hidden ? "-" : Concat(worker.samples()),
                    Concat(worker.updates()),
                    hidden ? "-" : fmt::format("{:.0f}", worker.samples_per_second()),
                    metrics.empty() ? "-" : Headline(metrics).second,
                    fmt::format("{:.0f} s ago", worker.last_seen_seconds())});
  }
  PrintLine("");
  PrintTable(rows, 4);
  if (status.workers_size() > kShownWorkers) PrintLine("... and more, which --json lists");
}

void PrintStatus(const v1::FleetStatus& status) {
  std::string progress = Concat(status.rounds(), " of ", status.rounds_planned(), " done");
  if (status.expected() > 0)
    progress += Concat("; the next has ", status.reported(), " of ", status.expected(), " updates");
  if (status.has_seconds_left())
    progress += Concat("; about ", FormatSeconds(std::llround(status.seconds_left())), " left");
  std::vector<std::string> workers;
  for (const auto& [state, count] :
       std::map(status.workers_by_state().begin(), status.workers_by_state().end())) {
    if (count > 0) workers.push_back(Concat(count, " ", state));
  }
  std::vector<std::vector<std::string>> rows = {
      {Printable(status.role()),
       Concat("job ",
              status.job_number() > 0
                  ? Concat(status.job_number(), " (", Printable(status.job_id()), ")")
                  : Printable(status.job_id()),
              ", ", Printable(status.model()), ", ", status.parameters(), " weights")},
      {"state", Concat(Printable(status.state()), status.waiting_for().empty() ? "" : ": ",
                       Printable(status.waiting_for(), kLongestText))},
      {"rounds", progress},
      {"workers", workers.empty() ? "none" : ListOf(workers)},
      {"traffic",
       Concat(FormatBytes(status.bytes_up()), " up, ", FormatBytes(status.bytes_down()), " down")}};
  if (status.state() == "idle") {
    rows[0][1] = "no job";
    rows = {rows[0], rows[1], rows[3]};
  }
  if (const Metrics metrics = MetricsIn(status, ""); !metrics.empty()) {
    const std::string title = Headline(metrics).first;
    rows.push_back({title, FullText(metrics).substr(title.size() + 1)});
  }
  std::vector<std::string> others;
  for (const int64_t number : status.running_jobs()) {
    if (number != status.job_number()) others.push_back(Concat(number));
  }
  if (!others.empty() && status.max_jobs() > 1) {
    rows.push_back(
        {"also running", Concat(others.size() == 1 ? "job " : "jobs ", ListOf(others, kMaxSlots),
                                "; see 'niti status ", others[0], "'")});
  }
  if (!status.failure().empty())
    rows.push_back({"failed", Printable(status.failure(), kLongestText)});
  if (status.devices_offline() > 0) {
    const std::vector ids(status.offline().begin(), status.offline().end());
    rows.push_back(
        {"offline", Concat(Counted(status.devices_offline(), "known device"), ": ", ListOf(ids))});
  }
  if (status.secure_aggregation()) rows.push_back({"privacy", PrivacyText(status)});
  if (status.has_threshold())
    rows.push_back({"threshold", fmt::format("{:.4g}", status.threshold())});
  if (!status.warning().empty())
    rows.push_back({"warning", Printable(status.warning(), kLongestText)});
  int warned = 0;
  for (const v1::WorkerStatus& worker : status.workers()) {
    if (worker.warning().empty() || ++warned > kShownWorkers) continue;
    rows.push_back({"warning", Concat("worker '", Printable(worker.id()),
                                      "': ", Printable(worker.warning(), kLongestText))});
  }
  PrintTable(rows, 2);
  if (status.workers_size() > 0) PrintWorkers(status);
  std::cout.flush();
}

template <v1::ControlRequest::Action kAction>
class StatusCommand {
 public:
  void Add(Command& command) {
    const bool is_for_all = IsAboutPausing(kAction);
    command.Target("number", job_,
                   is_for_all ? "Only this running job [all of them, and the queue]"
                              : "The running job, if there are several [the one that began first]");
    endpoint_.Add(command);
    AddJsonFlag(command, json_);
    if (kReadsOnly) command.Switch("watch", watch_, "Report every second, until the job is over");
    if (kChanges) changes_.AddLive(command);
  }

  void Run() {
    if (kChanges && changes_.Given().empty())
      throw InputError("give a setting to change (see 'niti set --help')");
    const std::stop_token stop = watch_ ? StopOnSignals() : std::stop_token();
    Uplink uplink(endpoint_.Get(), stop);
    bool answered = false;
    for (bool again = true; again; again = watch_ && SleepFor(std::chrono::seconds(1), stop)) {
      try {
        if (!job_.empty() && !answered && uplink.GetStatus(job_).max_jobs() == 0)
          throw InputError("the aggregator needs an upgrade to tell jobs apart; name no job");
        const v1::FleetStatus status =
            kReadsOnly ? uplink.GetStatus(job_) : uplink.Control(kAction, changes_.Given(), job_);
        // The job that is watched stays the same, although another may become the first.
        if (status.max_jobs() > 1) job_ = status.job_id();
        answered = true;
        Show(status);
        if (status.state() == "finished" || status.state() == "stopped") return;
      } catch (const CallError& error) {
        if (stop.stop_requested()) return;
        if (answered && error.code() == grpc::INVALID_ARGUMENT) return LogInfo("the job is over");
        if (!answered || error.is_final()) Diagnose(uplink.endpoint(), error).Throw();
        LogInfo("the aggregator has gone: its job is over, or it was stopped");
        return;
      }
    }
  }

 private:
  static constexpr bool kReadsOnly = kAction == v1::ControlRequest::ACTION_UNSPECIFIED;
  static constexpr bool kChanges = kAction == v1::ControlRequest::CHANGE;

  void Show(const v1::FleetStatus& status) const {
    if (json_) return PrintJson(MessageToJson(status));
    if (watch_) std::cout << (isatty(STDOUT_FILENO) != 0 ? "\033[H\033[2J" : "\n");
    PrintStatus(status);
  }

  std::string job_;
  EndpointFlags endpoint_;
  JobFlags changes_;
  bool json_ = false;
  bool watch_ = false;
};

}  // namespace

void AddStatus(Command& root) {
  using Request = v1::ControlRequest;
  root.Subcommand("status", "Show a job and its workers")
      .Runs<StatusCommand<Request::ACTION_UNSPECIFIED>>();
  root.Subcommand("pause", "Let the open round finish, and start no more rounds or jobs")
      .Runs<StatusCommand<Request::PAUSE>>();
  root.Subcommand("resume", "Go on with a paused job").Runs<StatusCommand<Request::RESUME>>();
  root.Subcommand("stop", "End a job with its last committed model")
      .Runs<StatusCommand<Request::STOP>>();
  root.Subcommand("set", "Change the timeouts or the quorum of a running job")
      .Runs<StatusCommand<Request::CHANGE>>();
}

}  // namespace niti
