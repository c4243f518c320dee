// `jobs` and `cancel`.
#include <iostream>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/job_table.h"
#include "cli/output.h"
#include "core/base/log.h"
#include "net/diagnose.h"
#include "net/uplink.h"
#include "proto/json.h"

namespace niti {
namespace {

class JobsCommand {
 public:
  void Add(Command& command) {
    command.Positional("number", job_, "Only this job, with the scores of its rounds", false);
    endpoint_.Add(command);
    AddJsonFlag(command, json_);
  }

  void Run() {
    Uplink uplink(endpoint_.Get(), {});
    const v1::JobList list = Explained(uplink.endpoint(), [&] { return uplink.ListJobs(job_); });
    if (json_) return PrintJson(MessageToJson(list));
    if (list.jobs().empty()) return PrintLine("no jobs yet; 'niti submit' adds one");
    PrintJobs(list);
    if (!job_.empty()) PrintCurve(list.jobs(0));
  }

 private:
  std::string job_;
  EndpointFlags endpoint_;
  bool json_ = false;
};

class CancelCommand {
 public:
  void Add(Command& command) {
    command.Positional("number", job_, "The job, as 'niti jobs' lists it");
    endpoint_.Add(command);
    AddJsonFlag(command, json_);
  }

  void Run() {
    Uplink uplink(endpoint_.Get(), {});
    const v1::JobSummary job = Explained(uplink.endpoint(), [&] { return uplink.Cancel(job_); });
    if (json_) return PrintJson(MessageToJson(job));
    PrintLine(Concat("job ", job.number(), " is cancelled, and no device will get its model"));
  }

 private:
  std::string job_;
  EndpointFlags endpoint_;
  bool json_ = false;
};

}  // namespace

void AddJobs(Command& root) {
  root.Subcommand("jobs", "List an aggregator's jobs, with their scores").Runs<JobsCommand>();
  root.Subcommand("cancel", "Withdraw a job that waits or runs").Runs<CancelCommand>();
}

}  // namespace niti
