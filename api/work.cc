#include "api/work.h"

#include <algorithm>

#include "core/base/log.h"
#include "proto/devices.h"

namespace niti {
namespace {

nlohmann::json ReportOf(const Worker& worker, const TrainerPool& pool) {
  const WorkerStats& stats = worker.stats();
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
  return result;
}

}  // namespace

std::optional<nlohmann::json> Work(const WorkOptions& options, const std::stop_token& stop) {
  const EnrolOptions& joining = options.joining;
  PlacedSupply data(options.data, options.reading.On(options.backend.threads),
                    AllowedColumns(options.allowed_columns));
  CheckTags(options.tags);
  TrainerPool pool(options.backend, 1);
  if (!joining.token.empty() && !Enrol(joining, stop)) {
    LogInfo("stopped");
    return std::nullopt;
  }
  const std::string& ledger = options.ledger_folder;
  WorkerOptions own;
  own.aggregator = {joining.aggregator.address, Credentials(joining.files),
                    joining.aggregator.proxy};
  own.id = joining.name;
  own.give_up = joining.give_up;
  own.shard_folder = ShardFolder::UsualPath();
  own.demands = options.demands;
  own.ledger_folder = ledger.empty() ? Ledger::UsualFolder() : ledger;
  own.stays = options.stays;
  own.keeping = options.keeping;
  own.keeping.hides_rows = options.demands.is_private();
  own.tags = options.tags;
  own.enrolment = joining;
  Worker worker(std::move(own), data, pool, stop);
  std::optional<HttpServer> pages;
  if (options.http) {
    pages.emplace(*options.http, [&](const std::string& path) { return worker.Page(path); });
    LogInfo("metrics at http://", ToString(pages->address()), "/metrics");
  }
  const bool finished = worker.Run();
  LogInfo(
      finished ? "the job is finished" : "stopped",
      finished && worker.stats().samples == 0 ? ", and this worker trained nothing for it" : "");
  if (finished && !worker.keeper().refusal().empty()) throw RunError(worker.keeper().refusal());
  return ReportOf(worker, pool);
}

}  // namespace niti
