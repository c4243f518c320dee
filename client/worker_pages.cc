// What a worker serves on --http.

#include "client/worker.h"
#include "net/metric_page.h"

namespace niti {

std::optional<HttpPage> Worker::Page(const std::string& path) const {
  const bool connected = stats_.joined || stats_.standing_by;
  if (path == "/readyz") return Readiness(connected);
  if (path != "/metrics") return std::nullopt;
  MetricPage page;
  page.Gauge("niti_worker_info", "Always 1.", 1, {{"backend", pool_.backend_name()}});
  page.Gauge("niti_worker_connected", "1 while the worker has a session, or stands by.", connected);
  page.Gauge("niti_worker_round", "The last round that the worker was asked for.",
             stats_.round.load());
  page.Counter("niti_worker_updates_total", "Updates sent, by result.", stats_.updates.load(),
               {{"result", "accepted"}});
  page.Counter("niti_worker_updates_total", "Updates sent, by result.", stats_.refused.load(),
               {{"result", "refused"}});
  page.Counter("niti_worker_samples_total", "Samples trained on.", stats_.samples.load());
  page.Counter("niti_worker_training_seconds_total", "Time spent training.",
               static_cast<double>(stats_.training_ms) / 1000);
  page.Counter("niti_worker_sent_bytes_total", "Serialized updates.", stats_.bytes_up.load());
  page.Counter("niti_worker_received_bytes_total", "Serialized shards.", stats_.bytes_down.load());
  page.Expiries(options_.aggregator.tls);
  return page.Finish();
}

}  // namespace niti
