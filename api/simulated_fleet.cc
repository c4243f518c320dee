#include "api/simulated_fleet.h"

#include <algorithm>
#include <utility>

#include "core/base/resources.h"
#include "core/base/time.h"
#include "core/nn/choose_backend.h"

namespace niti {
namespace {

class PlannedSupply : public DataSupply {
 public:
  PlannedSupply(const FleetPlan& plan, int64_t n) : plan_(plan), n_(n) {}

  Summary Summarise(const Job& /*job*/) override {
    throw InputError(
        "simulated workers do not agree on classes and scaling; give the aggregator --test");
  }
  Supplied Load(const Job& job, const Schema& schema) override {
    return {plan_.part(n_, job, schema)};
  }

 private:
  const FleetPlan& plan_;
  int64_t n_;
};

class Misbehaviour : public FaultInjector {
 public:
  Misbehaviour(const FleetFaults& faults, int64_t n, int64_t count)
      : dropout_(faults.dropout),
        slowdown_(n >= count - faults.slow.Of(count) ? faults.slowdown : 1),
        hostile_(n < faults.hostile.Of(count)) {}

  // A worker that is asked a second time, because the quorum needs it, takes part.
  bool Declines(const LocalJob& job, const v1::Work& work) override {
    const RandomKey key = PeriodKey(job.job.seed, job.worker, work.round()).With(Purpose::kSample);
    return work.kind() == v1::Work::TRAIN && key.Below(0, kMillion) < dropout_ &&
           std::exchange(declined_round_, work.round()) != work.round();
  }

  bool Alter(LocalResult& result, const std::stop_token& abandon) override {
    if (hostile_) {
      for (int8_t& code : result.update.codes)
        code = static_cast<int8_t>(std::clamp(-code * kMaxCode, -kMaxCode, kMaxCode));
      std::ranges::fill(result.update.shifts, kMaxShift);
      for (int32_t& change : result.round_values.change)
        change = std::clamp(-change, -254, 254) * 256;
    }
    const int64_t took = result.contribution.training_ms();
    result.contribution.set_training_ms(took * slowdown_);
    return SleepFor(std::chrono::milliseconds(took * (slowdown_ - 1)), abandon);
  }

 private:
  int64_t dropout_;
  int64_t slowdown_;
  bool hostile_;
  int64_t declined_round_ = 0;
};

// Threads go first to training more workers at once, which scales best. A GPU gets one engine: more
// would multiply its memory, and one of cuBLASLt's algorithms can go wrong beside another kernel.
TrainerPool PoolFor(BackendOptions backend, int workers) {
  const int threads = backend.threads > 0 ? backend.threads : AvailableCores();
  const int engines = FindsGpu(backend) ? 1 : std::min(threads, workers);
  backend.threads = threads / engines;
  return {backend, engines};
}

}  // namespace

SimulatedFleet::SimulatedFleet(FleetPlan plan, const std::stop_token& stop)
    : plan_(std::move(plan)),
      pool_(PoolFor(plan_.backend, static_cast<int>(plan_.slice.Of(plan_.workers).size()))),
      on_stop_(stop, [this] { stop_.request_stop(); }) {
  const std::vector<int64_t> numbers = plan_.slice.Of(plan_.workers);
  try {
    std::shared_ptr<Connection> connection;
    for (const int64_t n : numbers) {
      if (std::ssize(threads_) % plan_.sharing == 0)
        connection = std::make_shared<Connection>(plan_.aggregator);
      threads_.emplace_back([n, connection, this] { RunWorker(n, connection); });
    }
  } catch (const std::system_error& error) {
    stop_.request_stop();
    throw RunError("cannot start ", numbers.size(), " workers: ", error.what(),
                   "; choose fewer --workers");
  }
}

void SimulatedFleet::RunWorker(int64_t n, const std::shared_ptr<Connection>& connection) {
  try {
    PlannedSupply supply(plan_, n);
    Misbehaviour fault_injector(plan_.faults, n, plan_.workers);
    WorkerOptions options;
    options.aggregator = plan_.aggregator;
    options.id = Concat("worker-", n);
    options.ledger_folder = plan_.ledger_folder;
    options.quiet = true;
    options.connection = connection;
    options.places = &places_;
    options.fault_injector = &fault_injector;
    LocalWorker(options, supply, pool_, stop_.get_token()).worker.Run();
  } catch (...) {
    const MutexLock lock(mutex_);
    if (!failure_) failure_ = std::current_exception();
    stop_.request_stop();
  }
}

void SimulatedFleet::Wait() {
  for (std::jthread& thread : threads_) thread.join();
}

void SimulatedFleet::Check() {
  const MutexLock lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);
}

}  // namespace niti
