#include "server/front/pages.h"

#include <filesystem>
#include <map>

#include "net/metric_page.h"
#include "proto/json.h"
#include "proto/metrics.h"

namespace niti {
namespace {

std::optional<HttpPage> DashboardFile(const std::string& name) {
  static const auto* const files = new std::map<std::string, std::string_view>{
#include "dashboard_files.inc"
#include "server/front/device_pages.h"
  };
  const std::map<std::string, std::string> types = {
      {".html", "text/html"}, {".css", "text/css"}, {".js", "text/javascript"}};
  const auto file = files->find(name);
  if (file == files->end()) return std::nullopt;
  return HttpPage{std::string(file->second),
                  types.at(std::filesystem::path(name).extension()) + "; charset=utf-8"};
}

void AddJobMetrics(const v1::FleetStatus& status, MetricPage& page) {
  page.Gauge("niti_round", "Rounds committed.", status.rounds());
  page.Gauge("niti_rounds_planned", "Rounds in the whole job.", status.rounds_planned());
  for (const char* state :
       {"waiting", "training", "stalled", "paused", "finished", "stopped", "idle"}) {
    page.Gauge("niti_job_state", "1 for the state that the job is in.", status.state() == state,
               {{"state", state}});
  }
  page.Gauge("niti_round_updates", "Updates that the open round has.", status.reported());
  if (status.role() != "aggregator") return;
  page.Gauge("niti_round_quorum", "Updates that the open round needs.", status.quorum());
  page.Gauge("niti_last_commit_age_seconds", "Time since the last commit, or since the start.",
             status.seconds_since_commit());
  page.Gauge("niti_samples_per_second",
             "Samples that the fleet trained on per second, in the last round.",
             status.samples_per_second());
  const Metrics metrics = MetricsIn(status, "");
  for (const MetricKind& kind : MetricKinds()) {
    if (kind.gauge != nullptr && metrics.contains(kind.key))
      page.Gauge(kind.gauge, kind.help, metrics.at(kind.key));
  }
  if (status.has_epsilon()) {
    page.Gauge("niti_privacy_epsilon", "The privacy that the job has spent.", status.epsilon());
    page.Gauge("niti_privacy_epsilon_budget", "The most that it may spend.",
               status.epsilon_budget());
  }
  if (status.has_threshold())
    page.Gauge("niti_anomaly_threshold", "A higher score is an anomaly.", status.threshold());
  if (status.has_training_loss()) {
    page.Gauge("niti_training_loss", "The same loss, of the last round's steps.",
               status.training_loss());
  }
  for (const v1::LayerStatus& layer : status.layers()) {
    page.Gauge("niti_saturated_weights_ratio", "The share of a tensor's weights at +-127.",
               layer.saturated(), {{"layer", layer.name()}});
  }
}

void AddQueueMetrics(const v1::JobList& list, MetricPage& page) {
  for (const char* state : {"queued", "running", "finished", "stopped", "cancelled", "failed"}) {
    page.Gauge("niti_jobs", "Jobs on record, by state.",
               std::ranges::count(list.jobs(), state, &v1::JobSummary::state), {{"state", state}});
  }
  page.Gauge("niti_withheld_models", "Jobs on record whose model was withheld against their wish.",
             std::ranges::count_if(list.jobs(), [](const v1::JobSummary& job) {
               return !job.withheld().empty() && job.deliver() != "never";
             }));
}

v1::FleetStatus StatusFor(Dispatcher& server, AdminService& admin_service, bool with_workers) {
  v1::FleetStatus status = server.Status(with_workers);
  admin_service.CompleteStatus(status);
  return status;
}

// The last that have begun or ended, and the first that wait.
HttpPage JobsPage(const v1::JobList& list) {
  constexpr int64_t kMostOfEach = 100;
  const auto waiting = std::ranges::find(list.jobs(), "queued", &v1::JobSummary::state);
  const int64_t at = waiting - list.jobs().begin();
  nlohmann::json jobs = nlohmann::json::array();
  for (int64_t i = std::max<int64_t>(at - kMostOfEach, 0);
       i < std::min<int64_t>(at + kMostOfEach, list.jobs_size()); ++i)
    jobs.push_back(MessageToJson(list.jobs(static_cast<int>(i))));
  return {DumpJson(jobs), "application/json"};
}

HttpPage MetricsPage(Dispatcher& server, AdminService& admin_service) {
  const v1::FleetStatus status = StatusFor(server, admin_service, false);
  MetricPage page;
  page.Gauge("niti_info", "Always 1.", 1, {{"role", status.role()}, {"model", status.model()}});
  AddJobMetrics(status, page);
  if (status.role() == "aggregator") {
    AddQueueMetrics(admin_service.Jobs(), page);
    page.Gauge("niti_queue_paused", "1 while an operator holds the queue.", status.queue_paused());
    AddDeviceMetrics(admin_service.Devices(), page);
  }
  for (const auto& [state, count] : status.workers_by_state())
    page.Gauge("niti_workers", "Workers by state.", count, {{"state", state}});
  for (const auto& [backend, count] : status.workers_by_backend()) {
    page.Gauge("niti_backend_workers", "Workers present, by back end.", count,
               {{"backend", backend}});
  }
  page.Gauge("niti_warned_workers", "Workers present that have a warning in the status.",
             status.workers_warned());
  page.Expiries(server.tls());
  page.Expiry("callers", server.FirstCallerToExpire());
  page.Counter("niti_updates_accepted_total", "Updates that counted.", status.updates());
  page.Counter("niti_updates_clipped_total", "Updates that were scaled down to the limit.",
               status.updates_clipped());
  for (const auto& [reason, count] : status.updates_refused()) {
    page.Counter("niti_updates_refused_total", "Updates that did not count, by reason.", count,
                 {{"reason", reason}});
  }
  page.Counter("niti_received_bytes_total", "Serialized messages from workers.", status.bytes_up());
  page.Counter("niti_sent_bytes_total", "Serialized messages to workers.", status.bytes_down());
  page.Histogram("niti_training_duration_seconds", "A worker's training in one round.",
                 server.histogram(Measure::Of::kTrainingSeconds).Collect());
  if (status.role() == "aggregator") {
    page.Histogram("niti_round_duration_seconds", "From a round's start to its commit.",
                   server.histogram(Measure::Of::kRoundSeconds).Collect());
    page.Histogram("niti_commit_duration_seconds", "Writing a round to the store.",
                   server.histogram(Measure::Of::kCommitSeconds).Collect());
    page.Histogram("niti_update_staleness_rounds", "How far an update's model lagged.",
                   server.histogram(Measure::Of::kStaleness).Collect());
  }
  return page.Finish();
}

}  // namespace

std::optional<HttpPage> PageOf(const std::string& path, Dispatcher& server,
                               AdminService& admin_service) {
  if (path == "/readyz") return Readiness(server.is_ready());
  if (path == "/metrics") return MetricsPage(server, admin_service);
  if (path == "/api/status") {
    return HttpPage{DumpJson(MessageToJson(StatusFor(server, admin_service, true))),
                    "application/json"};
  }
  if (path == "/api/jobs") return JobsPage(admin_service.Jobs());
  if (path == "/api/devices") return DevicesPage(admin_service.Devices());
  if (path == "/api/history") {
    nlohmann::json history = nlohmann::json::array();
    for (const v1::RoundRecord& record : server.History()) history.push_back(MessageToJson(record));
    return HttpPage{DumpJson(history), "application/json"};
  }
  return DashboardFile(path.size() <= 1 ? "index.html" : path.substr(1));
}

}  // namespace niti
