#include "server/front/metrics_page.h"

#include "net/metric_page.h"
#include "proto/metrics.h"
#include "server/front/device_pages.h"

namespace niti {
namespace {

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

// Prometheus keeps the label `job` for itself.
void AddRunningJobs(Dispatcher& server, AdminService& admin_service, MetricPage& page) {
  for (JobSlot* slot : server.Running()) {
    v1::FleetStatus status = slot->Status();
    admin_service.CompleteStatus(status);
    const MetricPage::Labels job = {{"number", Concat(status.job_number())}};
    const auto with = [&](const char* label, const std::string& value) {
      MetricPage::Labels labels = job;
      labels[label] = value;
      return labels;
    };
    page.Gauge("niti_running_job_state", "1 for the state that a running job is in.", 1,
               with("state", status.state()));
    page.Gauge("niti_running_job_round", "Rounds that it has committed.", status.rounds(), job);
    page.Gauge("niti_running_job_rounds_planned", "Rounds in all of it.", status.rounds_planned(),
               job);
    page.Gauge("niti_running_job_last_commit_age_seconds",
               "Time since its last commit, or since its start.", status.seconds_since_commit(),
               job);
    for (const auto& [state, count] : status.workers_by_state())
      page.Gauge("niti_running_job_workers", "Its workers by state.", count, with("state", state));
    for (const auto& [key, value] : MetricsIn(status, ""))
      page.Gauge("niti_running_job_score", "Its newest model's scores.", value, with("score", key));
    if (status.has_epsilon())
      page.Gauge("niti_running_job_epsilon", "The privacy that it has spent.", status.epsilon(),
                 job);
  }
}

}  // namespace

HttpPage MetricsPage(const v1::FleetStatus& status, Dispatcher& server,
                     AdminService& admin_service) {
  MetricPage page;
  page.Gauge("niti_info", "Always 1.", 1, {{"role", status.role()}, {"model", status.model()}});
  AddJobMetrics(status, page);
  if (status.role() == "aggregator") {
    AddRunningJobs(server, admin_service, page);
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

}  // namespace niti
