#ifndef NITI_CLIENT_SLOT_WORKERS_H_
#define NITI_CLIENT_SLOT_WORKERS_H_

#include <functional>
#include <list>
#include <memory>

#include "client/shared_device.h"
#include "client/worker.h"
#include "core/base/thread_group.h"

namespace niti {

// This machine's workers. With `stays` there is one for each of the server's slots, and otherwise
// only the first. They take turns to train, and the first keeps the device's model.
class SlotWorkers {
 public:
  // Each worker reads the data in its own job's way.
  using NewSupply = std::function<std::unique_ptr<DataSupply>()>;

  // The pool must outlive it. Throws InputError.
  SlotWorkers(WorkerOptions options, NewSupply new_supply, TrainerPool& pool,
              const std::stop_token& stop);

  // See Worker::Run. What ends one of them ends them all.
  bool Run();

  const LocalWorker& first() const { return *first_; }

  // Adds the counts of all. Thread-safe.
  void AddStats(WorkerStats& total) const { device_.SumStats(total); }

 private:
  struct Member {
    std::unique_ptr<DataSupply> supply;
    std::unique_ptr<LocalWorker> local;
  };

  LocalWorker& AddMember(int slot);
  void Cover(int slots);

  const WorkerOptions options_;
  const NewSupply new_supply_;
  TrainerPool& pool_;
  const std::shared_ptr<Connection> connection_;
  SharedDevice device_;
  std::list<Member> members_;  // it belongs to the first worker's thread
  ThreadGroup threads_;
  LocalWorker* first_;
};

}  // namespace niti

#endif  // NITI_CLIENT_SLOT_WORKERS_H_
