// What a hub reports about its fleet.

#include <algorithm>
#include <array>

#include "core/backend/registry.h"
#include "core/base/text.h"
#include "server/hub.h"

namespace niti {
namespace {

constexpr size_t kMaxListedWorkers = 2000;

// Workers name their own back end, and a metric's labels must be bounded.
std::string KnownBackend(const std::string& name) {
  return std::ranges::count(BackendNames(), name) == 0 ? "other" : name;
}

int Trouble(const Member& member) {
  if (!member.present()) return member.left ? 0 : 3;
  return member.record.missed().empty() ? 1 : 2;
}

}  // namespace

v1::FleetStatus Hub::Status(bool with_workers) {
  v1::FleetStatus status;
  status.set_job_id(offer_.job_id());
  status.set_model(offer_.model().empty() ? Printable(job_.model)
                                          : model_.architecture.model().name);
  status.set_parameters(model_.architecture.parameters());
  status.set_rounds_planned(job_.rounds);
  status.set_bytes_up(bytes_up);
  status.set_bytes_down(bytes_down);
  status.set_updates_clipped(clipped_);
  status.mutable_updates_refused()->insert(refused_.begin(), refused_.end());
  Describe(status);
  status.set_float32_bytes(4 * layout_.size * status.updates());

  const auto state_of = [&](const Member& member) {
    if (!member.present()) return member.left ? "left" : "lost";
    return HasWork(member.info.id()) ? "training" : "idle";
  };
  auto& by_state = *status.mutable_workers_by_state();
  for (const char* state : {"training", "idle", "lost", "left"}) by_state[state] = 0;
  std::vector<const Member*> listed;
  for (const auto& [id, member] : roster_.members()) {
    ++by_state[state_of(member)];
    if (member.present())
      ++(*status.mutable_workers_by_backend())[KnownBackend(member.info.backend())];
    if (with_workers) listed.push_back(&member);
  }
  std::ranges::stable_sort(listed, std::greater(),
                           [](const Member* member) { return Trouble(*member); });
  listed.resize(std::min(listed.size(), kMaxListedWorkers));
  for (const Member* member : listed) {
    v1::WorkerStatus& worker = *status.add_workers() = member->record;
    worker.set_id(member->info.id());
    worker.set_state(state_of(*member));
    worker.set_backend(Printable(member->info.backend()));
    worker.set_samples(member->info.samples());
    const int64_t seen =
        member->present() ? roster_.Find(member->session)->last_seen : member->last_seen;
    worker.set_last_seen_seconds(static_cast<double>(now_ - seen) / 1000);
  }
  return status;
}

}  // namespace niti
