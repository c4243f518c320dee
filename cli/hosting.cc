#include "cli/hosting.h"

#include <fmt/core.h>

#include <iostream>

#include "core/base/log.h"
#include "core/base/text.h"
#include "net/backoff.h"
#include "proto/json.h"

namespace niti {
namespace {

std::string RoundText(const v1::RoundRecord& record, int64_t planned) {
  std::string text =
      fmt::format("round {}/{}: {} update{}, loss {:.3f}", record.round(), planned,
                  record.updates(), record.updates() == 1 ? "" : "s", record.training_loss());
  if (record.has_accuracy()) return text + ", test " + Percent(record.accuracy());
  return record.has_validation_accuracy()
             ? text + ", held out " + Percent(record.validation_accuracy())
             : text;
}

std::string Traffic(int64_t bytes, int64_t as_floats) {
  if (as_floats == 0) return FormatBytes(bytes);
  const double share = static_cast<double>(bytes) / static_cast<double>(as_floats);
  return fmt::format("{} ({:.2f} bits per weight); float32 would have sent {}", FormatBytes(bytes),
                     32 * share, FormatBytes(as_floats));
}

}  // namespace

void Announce(const Server& server) {
  LogInfo("listening on ", ToString(server.address()));
  if (const std::optional<Address> http = server.http_address())
    LogInfo("dashboard at http://", ToString(*http), "/");
}

void Hosting::Add(Command& command) {
  command.Text("test", "PATH", aggregator.test,
               "Data to score each round's model on, and to take the classes and scaling from");
  command.Text("state", "FOLDER", aggregator.state, "Where the job is kept, and resumed from");
  command.Text(
      "out", "FILE", aggregator.out,
      "Where the final model goes [model.safetensors, in the state folder if there is one]");
  command.Switch("keep-serving", keep_serving,
                 "Stay up when the job is finished, until interrupted");
  AddJsonFlag(command, json);
  job.Add(command, {KeyGroup::kTraining, KeyGroup::kFleet, KeyGroup::kData});
  AddReadFlags(command, aggregator.reading, false);
  AddServerFlags(command, serving, aggregator.limits);
  AddBackendFlags(command, aggregator.backend);
}

Aggregator& Hosting::Start() {
  aggregator.settings = job.Given();
  if (aggregator.out.empty()) {
    aggregator.out =
        aggregator.state.empty() ? OutputPath("") : aggregator.state + "/model.safetensors";
  }
  CheckDistinct(aggregator.out, aggregator.test);
  CheckDistinct(aggregator.out, aggregator.state + "/state.db");
  aggregator.on_round = [this](const v1::RoundRecord& record, int64_t planned) {
    progress.Show(static_cast<double>(record.round()) / static_cast<double>(planned),
                  RoundText(record, planned), true);
  };
  serving.tls = LoadTls(tls);
  server = std::make_unique<Server>(serving);
  auto hub = std::make_unique<Aggregator>(aggregator);
  Aggregator& started = *hub;
  server->Serve(std::move(hub));
  Announce(*server);
  return started;
}

void Hosting::Finish(const std::stop_token& stop, nlohmann::json result) {
  SetStatusLine("");
  const v1::FleetStatus status = server->Status();
  const bool over = status.state() == "finished" || status.state() == "stopped";
  if (!over) {
    LogInfo("interrupted after round ", status.rounds(),
            aggregator.state.empty() ? "" : "; run the same command to resume");
  }
  if (json) {
    const nlohmann::json all = MessageToJson(status);
    for (const char* key : {"state", "accuracy", "validation_accuracy", "model_sha256",
                            "parameters", "samples_per_second", "rounds", "updates", "bytes_up",
                            "bytes_down", "float32_bytes", "seconds_in_rounds"}) {
      if (all.contains(key)) result[key] = all[key];
    }
    if (over) result["out"] = aggregator.out;
    PrintJson(result);
  } else if (over) {
    const char* scored_on =
        aggregator.test.empty() ? " on the workers' held-out data" : " on the test data";
    PrintTable({{"accuracy", Concat(status.has_accuracy() ? Percent(status.accuracy()) + scored_on
                                                          : "not measured",
                                    ", after ", status.rounds(), " rounds")},
                {"sent up", Traffic(status.bytes_up(), status.float32_bytes())},
                {"sent down", Traffic(status.bytes_down(), status.float32_bytes())},
                {"model", status.parameters() > 0 ? aggregator.out : "none"}},
               2);
    std::cout.flush();
  }
  if (keep_serving && over) LogInfo("still serving; press Ctrl-C to exit");
  while (keep_serving && SleepFor(std::chrono::hours(1), stop)) {
  }
}

}  // namespace niti
