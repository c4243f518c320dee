#include "client/slot_workers.h"

namespace niti {

SlotWorkers::SlotWorkers(WorkerOptions options, NewSupply new_supply, TrainerPool& pool,
                         const std::stop_token& stop)
    : options_(std::move(options)),
      new_supply_(std::move(new_supply)),
      pool_(pool),
      connection_(std::make_shared<Connection>(options_.aggregator)),
      device_([this](int slots) { Cover(slots); }),
      threads_(stop),
      first_(&AddMember(0)) {}

LocalWorker& SlotWorkers::AddMember(int slot) {
  WorkerOptions options = options_;
  if (options.stays) options.device = &device_;
  options.slot = slot;
  options.connection = connection_;
  if (slot > 0) options.keeping = KeepingOptions();
  Member member;
  member.supply = new_supply_();
  member.local = std::make_unique<LocalWorker>(options, *member.supply, pool_, threads_.token());
  device_.AddStats(member.local->stats);
  return *members_.emplace_back(std::move(member)).local;
}

void SlotWorkers::Cover(int slots) {
  pool_.ExpectJobs(slots);
  for (auto slot = static_cast<int>(members_.size()); slot < slots; ++slot)
    threads_.Add([&local = AddMember(slot)] { local.worker.Run(); });
}

bool SlotWorkers::Run() {
  bool is_finished = false;
  threads_.RunAndStop([&] { is_finished = first_->worker.Run(); });
  return is_finished;
}

}  // namespace niti
