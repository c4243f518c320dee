#include "client/worker_stats.h"

#include <algorithm>

#include "net/metric_page.h"

namespace niti {

void WorkerStats::Add(const WorkerStats& other) {
  joined = joined || other.joined;
  standing_by = standing_by || other.standing_by;
  round = std::max(round.load(), other.round.load());
  updates += other.updates;
  refused += other.refused;
  samples += other.samples;
  training_ms += other.training_ms;
  bytes_up += other.bytes_up;
  bytes_down += other.bytes_down;
}

std::optional<HttpPage> WorkerPage(const std::string& path, const WorkerStats& stats,
                                   const std::string& backend, const Credentials& tls) {
  const bool connected = stats.joined || stats.standing_by;
  if (path == "/readyz") return Readiness(connected);
  if (path != "/metrics") return std::nullopt;
  MetricPage page;
  page.Gauge("niti_worker_info", "Always 1.", 1, {{"backend", backend}});
  page.Gauge("niti_worker_connected", "1 while the worker has a session, or stands by.", connected);
  page.Gauge("niti_worker_round", "The last round that the worker was asked for.",
             stats.round.load());
  page.Counter("niti_worker_updates_total", "Updates sent, by result.", stats.updates.load(),
               {{"result", "accepted"}});
  page.Counter("niti_worker_updates_total", "Updates sent, by result.", stats.refused.load(),
               {{"result", "refused"}});
  page.Counter("niti_worker_samples_total", "Samples trained on.", stats.samples.load());
  page.Counter("niti_worker_training_seconds_total", "Time spent training.",
               static_cast<double>(stats.training_ms) / 1000);
  page.Counter("niti_worker_sent_bytes_total", "Serialized updates.", stats.bytes_up.load());
  page.Counter("niti_worker_received_bytes_total", "Serialized shards.", stats.bytes_down.load());
  page.Expiries(tls);
  return page.Finish();
}

}  // namespace niti
