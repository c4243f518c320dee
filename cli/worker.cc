#include "api/gateway.h"
#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "cli/signals.h"
#include "core/job/values.h"
#include "proto/masks.h"

namespace niti {
namespace {

class WorkerCommand {
 public:
  void Add(Command& command) {
    command.Path("data", options_.data.path,
                 "This device's data, which is read again when it changes (required, or --board)");
    command.Text("id", "NAME", id_,
                 "A name that no other worker has [the certificate's, or the host's]");
    command.Parsed(
        "tag", "KEY=VALUE", "By which operators choose devices; may be repeated",
        [this](const std::string& text) { options_.tags = ParseList(text); }, true);
    endpoint_.Add(command);
    endpoint_.AddGiveUp(command);
    command.Text("enrol", "TOKEN", token_,
                 "Get a certificate for --tls with this token, unless it has one in date");
    command.Switch("stay", options_.stays,
                   "Wait for the next job, and sit out one that the data does not fit");
    command.Text("out", "FILE", options_.keeping.out,
                 "Write the model that is deployed to this device here");
    command.Switch("personalise", options_.keeping.personalises,
                   "Tune that model on this device's data, if held-out data shows a gain");
    command.Parsed("http", "HOST:PORT|off", "Where /metrics is [off]",
                   [this](const std::string& text) { options_.http = ParseHttp(text); });
    AddJsonFlag(command, json_);
    AddBoards(command);
    AddDemands(command);
    AddReadFlags(command, options_.reading, true);
    AddBackendFlags(command, options_.backend);
  }

  void Run() {
    const std::stop_token stop = StopOnSignals();
    CheckDistinct(options_.keeping.out, options_.data.path);
    options_.joining = endpoint_.Enrolling(token_, id_);
    if (options_.data.path.empty() && boards_.places.empty())
      throw InputError("--data is required, or else --board");
    const std::optional<nlohmann::json> result =
        boards_.places.empty() ? Work(options_, stop) : RunGateway(options_, boards_, stop);
    if (json_ && result) PrintJson(*result);
  }

 private:
  void AddBoards(Command& command) {
    command.Group("As the gateway of microcontrollers");
    command.Parsed(
        "board", "PORT|tcp:HOST:PORT", "A board that holds data and trains; may be repeated",
        [this](const std::string& text) {
          boards_.places = ParseList(text);
          if (boards_.places.empty()) throw InputError("name a serial port, or tcp:HOST:PORT");
        },
        true);
    command.Number("baud", boards_.baud, 300, 100'000'000, "The speed of the serial ports");
    command.Parsed("board-timeout", "SECONDS", "The silence after which a board is away [30]",
                   [this](const std::string& text) {
                     boards_.timeout =
                         std::chrono::milliseconds(ParseFixed(text, 1000, 300, INT32_MAX));
                   });
  }

  void AddDemands(Command& command) {
    command.Group("Privacy (a job that offers less is refused)");
    command.Switch("require-secure-aggregation", options_.demands.masks,
                   "Send nothing but masked updates");
    command.Parsed("min-cohort", "N", "The fewest workers whose sum this one helps to unmask",
                   [this](const std::string& text) {
                     options_.demands.min_cohort =
                         ParseFixed(text, 1, kLeastCohort, kLargestCohort);
                   });
    command.Parsed("max-epsilon", "X", "The most differential privacy to spend, over all jobs",
                   [this](const std::string& text) {
                     options_.demands.most.epsilon = ParseMostEpsilon(text);
                   });
    command.Parsed("max-delta", "X",
                   "Demands noise, with at most this delta [with --max-epsilon, 1e-05]",
                   [this](const std::string& text) {
                     options_.demands.most.delta = ParseDelta(text);
                     options_.demands.noise = true;
                   });
    command.Number("min-mask-version", options_.demands.min_mask_version, 1, kMaskVersion,
                   "With 2, it refuses the older masks of a cohort that has release 0.2 in it");
    command.Parsed(
        "allow-columns", "A,B,...", "The only columns that any job may read [all]",
        [this](const std::string& text) {
          options_.allowed_columns = ParseList(text);
          if (options_.allowed_columns.empty()) throw InputError("name a column");
        },
        true);
    command.Text("ledger", "FOLDER", options_.ledger_folder,
                 "Where it keeps what it has given away [~/.local/state/niti]");
  }

  WorkOptions options_;
  BoardOptions boards_;
  std::string token_;
  std::string id_;
  EndpointFlags endpoint_;
  bool json_ = false;
};

}  // namespace

void AddWorker(Command& root) {
  root.Subcommand("worker", "Train on this device's data for an aggregator").Runs<WorkerCommand>();
}

}  // namespace niti
