#include "api/work.h"

#include <algorithm>

#include "client/slot_workers.h"
#include "core/base/log.h"
#include "proto/devices.h"

namespace niti {

nlohmann::json ReportOf(const WorkerStats& stats, const std::string& backend) {
  return {{"backend", backend},
          {"updates", stats.updates.load()},
          {"bytes_up", stats.bytes_up.load()},
          {"bytes_down", stats.bytes_down.load()},
          {"samples_per_second", 1000 * static_cast<double>(stats.samples) /
                                     static_cast<double>(std::max<int64_t>(stats.training_ms, 1))}};
}

WorkerOptions WorkerOptionsOf(const WorkOptions& options, const EnrolOptions& joining) {
  const std::string& ledger = options.ledger_folder;
  WorkerOptions own;
  own.aggregator = joining.aggregator;
  own.aggregator.tls = Credentials(joining.files);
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
  return own;
}

std::optional<nlohmann::json> Work(const WorkOptions& options, const std::stop_token& stop) {
  const EnrolOptions& joining = options.joining;
  const PlacedSupply data(options.data, options.reading.On(options.backend.threads),
                          AllowedColumns(options.allowed_columns));
  CheckTags(options.tags);
  TrainerPool pool(options.backend, 1);
  if (!joining.token.empty() && !Enrol(joining, stop)) {
    LogInfo("stopped");
    return std::nullopt;
  }
  const WorkerOptions own = WorkerOptionsOf(options, joining);
  SlotWorkers workers(own, [&] { return std::make_unique<PlacedSupply>(data); }, pool, stop);
  const LocalWorker& local = workers.first();
  std::optional<HttpServer> pages;
  if (options.http) {
    pages.emplace(*options.http, [&](const std::string& path) {
      WorkerStats stats;
      workers.AddStats(stats);
      return WorkerPage(path, stats, pool.backend_name(), own.aggregator.tls);
    });
    LogInfo("metrics at http://", ToString(pages->address()), "/metrics");
  }
  const bool finished = workers.Run();
  WorkerStats stats;
  workers.AddStats(stats);
  LogInfo(finished ? "the job is finished" : "stopped",
          finished && stats.samples == 0 ? ", and this worker trained nothing for it" : "");
  if (const std::string& refusal = local.worker.keeper().refusal(); finished && !refusal.empty())
    throw RunError(refusal);
  nlohmann::json result = ReportOf(stats, pool.backend_name());
  if (const std::optional<Personal>& personal = local.storage.personal()) {
    result["personalised"] = {
        {"kept", personal->IsBetter()}, {"before", personal->before}, {"after", personal->after}};
  }
  return result;
}

}  // namespace niti
