#include "client/worker.h"

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "cli/signals.h"
#include "core/base/log.h"
#include "core/job/values.h"

namespace niti {
namespace {

class WorkerCommand {
 public:
  void Add(Command& command) {
    command.Required("data", "PATH", data_path_,
                     "This device's data, which is read again when it changes");
    command.Text("id", "NAME", id_,
                 "A name that no other worker has [the certificate's, or the host's]");
    endpoint_.Add(command);
    endpoint_.AddGiveUp(command);
    command.Text("enrol", "TOKEN", token_,
                 "Get a certificate for --tls with this token, unless it has one in date");
    command.Switch("stay", stays_,
                   "Wait for the next job, and sit out one that the data does not fit");
    command.Text("out", "FILE", keeping_.out, "Write each finished job's model here");
    command.Switch("personalise", keeping_.personalises,
                   "Tune that model on this device's data, if held-out data shows a gain");
    command.Parsed("http", "HOST:PORT|off", "Where /metrics is [off]",
                   [this](const std::string& text) { http_ = ParseHttp(text); });
    AddJsonFlag(command, json_);
    AddDemands(command);
    AddReadFlags(command, reading_, true);
    AddBackendFlags(command, backend_);
  }

  void Run() {
    const std::stop_token stop = StopOnSignals();
    FileSupply data(data_path_, reading_);
    CheckDistinct(keeping_.out, data_path_);
    TrainerPool pool(backend_, 1);
    if (!token_.empty() && !Enrol(endpoint_.Enrolling(token_, id_), stop))
      return LogInfo("stopped");
    Worker worker({.aggregator = endpoint_.Get(),
                   .id = id_,
                   .give_up = endpoint_.give_up(),
                   .shard_folder = ShardFolder::UsualPath(),
                   .demands = demands_,
                   .ledger_folder = ledger_.empty() ? Ledger::UsualFolder() : ledger_,
                   .stays = stays_,
                   .keeping = keeping_},
                  data, pool, stop);
    std::optional<HttpServer> pages;
    if (http_) {
      pages.emplace(*http_, [&](const std::string& path) { return worker.Page(path); });
      LogInfo("metrics at http://", ToString(pages->address()), "/metrics");
    }
    const bool finished = worker.Run();
    const WorkerStats& stats = worker.stats();
    LogInfo(finished ? "the job is finished" : "stopped",
            finished && stats.samples == 0 ? ", and this worker trained nothing for it" : "");
    if (finished && !worker.keeper().refusal().empty()) throw RunError(worker.keeper().refusal());
    if (!json_) return;
    nlohmann::json result = {
        {"backend", pool.backend_name()},
        {"updates", stats.updates.load()},
        {"bytes_up", stats.bytes_up.load()},
        {"bytes_down", stats.bytes_down.load()},
        {"samples_per_second", 1000 * static_cast<double>(stats.samples) /
                                   static_cast<double>(std::max<int64_t>(stats.training_ms, 1))}};
    if (const std::optional<Personal>& personal = worker.keeper().personal()) {
      result["personalised"] = {
          {"kept", personal->IsBetter()}, {"before", personal->before}, {"after", personal->after}};
    }
    PrintJson(result);
  }

 private:
  void AddDemands(Command& command) {
    command.Group("Privacy (a job that offers less is refused)");
    command.Switch("require-secure-aggregation", demands_.masks, "Send nothing but masked updates");
    command.Parsed("min-cohort", "N", "The fewest workers whose sum this one helps to unmask",
                   [this](const std::string& text) {
                     demands_.min_cohort = ParseFixed(text, 1, kLeastCohort, kLargestCohort);
                   });
    command.Parsed("max-epsilon", "X", "The most differential privacy to spend, over all jobs",
                   [this](const std::string& text) {
                     demands_.most.epsilon = ParseEpsilon(text);
                     if (demands_.most.epsilon == 0)
                       throw InputError("no job can train with an epsilon of 0");
                   });
    command.Parsed("max-delta", "X", "The delta that goes with --max-epsilon [1e-05]",
                   [this](const std::string& text) { demands_.most.delta = ParseDelta(text); });
    command.Text("ledger", "FOLDER", ledger_,
                 "Where it keeps what it has given away [~/.local/state/niti]");
  }

  std::string token_;
  bool stays_ = false;
  KeepingOptions keeping_;
  Demands demands_;
  std::string ledger_;
  std::string data_path_;
  std::string id_;
  EndpointFlags endpoint_;
  std::optional<Address> http_;
  bool json_ = false;
  ReadOptions reading_;
  BackendOptions backend_;
};

}  // namespace

void AddWorker(Command& root) {
  root.Subcommand("worker", "Train on this device's data for an aggregator").Runs<WorkerCommand>();
}

}  // namespace niti
