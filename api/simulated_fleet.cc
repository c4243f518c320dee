#include "api/simulated_fleet.h"

#include <algorithm>

#include "core/base/resources.h"

namespace niti {
namespace {

// Data that has been read already, under a schema that the aggregator has.
class LoadedSupply : public DataSupply {
 public:
  explicit LoadedSupply(const Dataset& data) : data_(data) {}

  Summary Summarise(const Job& /*job*/) override {
    throw RunError("the simulated aggregator has no schema");
  }
  Dataset Load(const Job& /*job*/, const Schema& /*schema*/) override { return data_; }

 private:
  const Dataset& data_;
};

// Threads go first to training more workers at once, which scales best.
TrainerPool PoolFor(BackendOptions backend, int workers) {
  const int threads = backend.threads > 0 ? backend.threads : AvailableCores();
  const int engines = std::min(threads, workers);
  backend.threads = threads / engines;
  return {backend, engines};
}

}  // namespace

SimulatedFleet::SimulatedFleet(const Address& aggregator, std::vector<Dataset> parts,
                               const FleetFaults& faults, const BackendOptions& backend,
                               const std::stop_token& stop)
    : pool_(PoolFor(backend, static_cast<int>(parts.size()))),
      parts_(std::move(parts)),
      on_stop_(stop, [this] { stop_.request_stop(); }) {
  const int64_t count = std::ssize(parts_);
  try {
    for (int64_t n = 0; n < count; ++n) {
      const WorkerOptions options{
          .aggregator = {aggregator},
          .id = Concat("worker-", n),
          .quiet = true,
          .faults = {faults.dropout, n >= count - faults.slow.Of(count) ? faults.slowdown : 1,
                     n < faults.hostile.Of(count)}};
      threads_.emplace_back([this, options, n] { RunWorker(options, parts_[n]); });
    }
  } catch (const std::system_error& error) {
    stop_.request_stop();
    throw RunError("cannot start ", count, " workers: ", error.what(), "; choose fewer --workers");
  }
}

void SimulatedFleet::RunWorker(const WorkerOptions& options, const Dataset& part) {
  try {
    LoadedSupply supply(part);
    Worker(options, supply, pool_, stop_.get_token()).Run();
  } catch (...) {
    const std::lock_guard lock(mutex_);
    if (!failure_) failure_ = std::current_exception();
    stop_.request_stop();
  }
}

void SimulatedFleet::Check() {
  const std::lock_guard lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);
}

}  // namespace niti
