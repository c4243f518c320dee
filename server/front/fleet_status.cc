#include "server/front/fleet_status.h"

#include <algorithm>
#include <vector>

#include "core/backend/registry.h"
#include "core/base/text.h"
#include "proto/metrics.h"
#include "server/rounds/warnings.h"

namespace niti {
namespace {

constexpr size_t kMaxListedWorkers = 2000;

// Workers name their own back end, and a metric's labels must be bounded.
std::string KnownBackend(const std::string& name) {
  static const auto* const known = new std::vector(BackendNames());
  return std::ranges::count(*known, name) == 0 ? "other" : name;
}

struct Row {
  const std::string* id;
  const Member* member;  // null if it has never joined this job
  std::string_view state;
  int64_t last_seen;
  std::string warning;
  const StandbyList::Entry* idle = nullptr;  // if it stands by

  int Trouble() const {
    if (state == "lost") return 4;
    if (!warning.empty()) return 3;
    if (state == "left" || idle != nullptr) return 0;
    return member->record.missed().empty() ? 1 : 2;
  }
};

Row RowOf(const std::string& id, const Member* member, const StandbyList::Entry& idle,
          const JobLogic& job) {
  Row row{&id, member, "standby", idle.last_seen};
  row.idle = &idle;
  if (!idle.reason.empty()) {
    row.state = "sitting-out";
    row.warning = "it sits this job out: " + idle.reason;
  } else if (!job.GoodbyesDue() && !job.config().devices.Selects(id, idle.device)) {
    row.state = "unselected";
  }
  row.warning = JoinWarnings(row.warning, idle.device.problem());
  return row;
}

Row RowOf(const Member& member, const JobLogic& job, const Roster& roster,
          const StandbyList& standby) {
  const std::string& id = member.info.id();
  if (!member.present()) {
    const auto idle = standby.workers().find(id);
    if (idle != standby.workers().end()) return RowOf(id, &member, idle->second, job);
    return {&id, &member, member.left ? "left" : "lost", member.last_seen};
  }
  const Session& session = roster.sessions().at(member.session);
  Row row{&id, &member, job.IsAtWork(id) ? "training" : "idle", session.last_seen};
  row.warning = JoinWarnings(member.info.warning(), session.relay.empty() ? session.warning : "");
  row.warning = JoinWarnings(row.warning, member.info.device().problem());
  if (member.held_off) {
    row.warning = JoinWarnings(
        row.warning, "a second running device has this id, and is held off; give each its own");
  }
  return row;
}

template <typename Visit>
void ForEachRow(const JobLogic& job, const Roster& roster, const StandbyList& standby,
                Visit visit) {
  for (const auto& [id, member] : roster.members()) visit(RowOf(member, job, roster, standby));
  for (const auto& [id, idle] : standby.workers()) {
    if (!roster.members().contains(id)) visit(RowOf(id, nullptr, idle, job));
  }
}

void List(std::vector<Row> rows, int64_t now, v1::FleetStatus& status) {
  std::ranges::stable_sort(rows, std::greater(), &Row::Trouble);
  rows.resize(std::min(rows.size(), kMaxListedWorkers));
  for (const Row& row : rows) {
    v1::WorkerStatus& worker = *status.add_workers();
    if (row.member != nullptr) {
      worker = row.member->record;
      worker.set_backend(Printable(row.member->info.backend()));
      if (!status.secure_aggregation()) worker.set_samples(row.member->info.samples());
    }
    worker.set_id(*row.id);
    worker.set_state(std::string(row.state));
    worker.set_last_seen_seconds(static_cast<double>(now - row.last_seen) / 1000);
    worker.set_warning(row.warning);
  }
}

}  // namespace

std::vector<v1::DeviceRecord> ObservedDevicesOf(const JobLogic& job, const Roster& roster,
                                                const StandbyList& standby, int64_t now,
                                                int64_t date) {
  constexpr int64_t kWayToStandbyMs = 3'000;
  constexpr int64_t kWayThroughRelaysMs = 15'000;
  std::vector<v1::DeviceRecord> observed;
  ForEachRow(job, roster, standby, [&](const Row& row) {
    if (row.idle != nullptr && row.idle->is_relay) return;
    v1::DeviceRecord& device = observed.emplace_back();
    device.set_id(*row.id);
    device.set_state(std::string(row.state));
    device.set_last_seen_ms(date - (now - row.last_seen));
    v1::DeviceReport& report = *device.mutable_report();
    if (row.idle != nullptr) {
      report = row.idle->device;
      device.set_relay(row.idle->relay);
      device.set_reason(row.state == "unselected" ? kForOtherDevices : row.idle->reason);
      return;
    }
    report = row.member->info.device();
    report.set_backend(Printable(row.member->info.backend()));
    device.set_relay(row.member->record.relay());
    if (!row.member->present()) {
      const int64_t way = device.relay().empty() ? kWayToStandbyMs : kWayThroughRelaysMs;
      const bool may_stay = row.member->left && now - row.last_seen < way;
      device.set_state(may_stay ? "standby" : "offline");
    } else if (device.relay().empty() && report.version().empty()) {
      report.set_certificate_expires_at(roster.sessions().at(row.member->session).expires_at);
    }
  });
  return observed;
}

v1::FleetStatus StatusOf(const JobLogic& job, const Roster& roster, const StandbyList& standby,
                         bool with_workers, int64_t now) {
  const JobConfig& config = job.config();
  v1::FleetStatus status;
  status.set_job_id(config.offer.job_id());
  status.set_model(config.offer.model().empty() ? Printable(config.job.model)
                                                : config.model.architecture.model().name);
  status.set_task(config.job.feature_spec.task->name());
  PutHeadlines(status);
  status.set_parameters(config.model.architecture.parameters());
  status.set_rounds_planned(config.job.rounds);
  status.set_waiting_for(job.WaitingFor("", now));
  const PrivacyRules& privacy = config.job.privacy;
  status.set_evaluation(config.job.evaluates);
  status.set_secure_aggregation(privacy.is_masked());
  if (privacy.is_noisy()) {
    status.set_epsilon_budget(privacy.budget.epsilon);
    status.set_delta(privacy.budget.delta);
  }
  job.Describe(status, now);
  status.set_float32_bytes(4 * config.layout.size * status.updates());

  auto& by_state = *status.mutable_workers_by_state();
  for (const char* state : {"training", "idle", "lost", "left"}) by_state[state] = 0;
  std::vector<Row> rows;
  ForEachRow(job, roster, standby, [&](Row row) {
    ++by_state[std::string(row.state)];
    if (!row.warning.empty()) status.set_workers_warned(status.workers_warned() + 1);
    if (row.member != nullptr && row.member->present())
      ++(*status.mutable_workers_by_backend())[KnownBackend(row.member->info.backend())];
    if (with_workers) rows.push_back(std::move(row));
  });
  List(std::move(rows), now, status);

  const auto warned_relay = std::ranges::find_if(roster.sessions(), [](const auto& entry) {
    return !entry.second.relay.empty() && !entry.second.warning.empty();
  });
  if (warned_relay != roster.sessions().end())
    AddWarning(Concat("relay '", warned_relay->second.relay, "': ", warned_relay->second.warning),
               status);
  return status;
}

}  // namespace niti
