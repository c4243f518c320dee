#ifndef NITI_API_SIMULATED_FLEET_H_
#define NITI_API_SIMULATED_FLEET_H_

#include <chrono>
#include <exception>
#include <functional>
#include <memory>
#include <stop_token>
#include <thread>
#include <vector>

#include "api/slice.h"
#include "client/worker.h"
#include "core/base/mutex.h"
#include "core/base/semaphore.h"
#include "net/connection.h"

namespace niti {

// Which simulated workers misbehave. The slow ones come last, and the hostile ones first.
struct FleetFaults {
  int64_t dropout = 0;  // the share of rounds that each declines, in millionths
  Portion slow;
  int64_t slowdown = 10;
  Portion hostile;  // they send the opposite of their update, at the largest size
};

struct FleetPlan {
  Endpoint aggregator;
  int64_t workers = 0;  // in all slices
  Slice slice;
  int64_t sharing = 1;  // how many workers have one connection
  FleetFaults faults;
  BackendOptions backend;
  std::string ledger_folder;
  // Worker n's data. Any of the workers' threads may call it.
  std::function<const Dataset&(int64_t n, const Job&, const Schema&)> part;
};

// Real workers in one process, each with a thread of its own. They share the
// data's memory and a pool of trainers. Worker n has the id "worker-n".
class SimulatedFleet {
 public:
  SimulatedFleet(FleetPlan plan, const std::stop_token& stop);
  SimulatedFleet(const SimulatedFleet&) = delete;
  SimulatedFleet& operator=(const SimulatedFleet&) = delete;
  ~SimulatedFleet() { stop_.request_stop(); }

  std::string backend_name() const { return pool_.backend_name(); }

  // Requested when the caller's is, or when a worker fails.
  std::stop_token stop_token() const { return stop_.get_token(); }

  // Until every worker has ended.
  void Wait();

  // Throws the first worker's failure, if there was one.
  void Check();

 private:
  void RunWorker(int64_t n, const std::shared_ptr<Connection>& connection);

  const FleetPlan plan_;
  TrainerPool pool_;
  Semaphore places_{1000};
  std::stop_source stop_;
  std::stop_callback<std::function<void()>> on_stop_;
  Mutex mutex_;
  std::exception_ptr failure_ NITI_GUARDED_BY(mutex_);
  std::vector<std::jthread> threads_;
};

}  // namespace niti

#endif  // NITI_API_SIMULATED_FLEET_H_
