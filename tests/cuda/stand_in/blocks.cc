// A block's threads as fibers. They start, and leave each barrier, in a new random order, so a
// thread that reads too early or writes too late gives a wrong result. Blocks run in a random order
// too, one at a time.

#include <algorithm>
#include <boost/context/fiber.hpp>
#include <deque>
#include <numeric>
#include <random>
#include <vector>

#include "tests/cuda/stand_in/driver.h"

namespace niti::stand_in {
namespace {

using boost::context::fiber;

// A fiber runs threads one after another, until one stops at a barrier.
struct Runner {
  fiber own;
  fiber scheduler;
  bool waits = false;
};

class Block {
 public:
  void Run(const std::function<void()>& thread) {
    thread_ = &thread;
    unstarted_.resize(size_t{blockDim.x} * blockDim.y);
    std::iota(unstarted_.begin(), unstarted_.end(), 0);
    std::ranges::shuffle(unstarted_, random_);
    for (size_t used = 0; !unstarted_.empty(); ++used) {
      if (used == runners_.size()) AddRunner();
      Resume(runners_[used]);
    }
    while (!waiting_.empty()) {
      std::swap(waiting_, released_);
      waiting_.clear();
      std::ranges::shuffle(released_, random_);
      for (Runner* runner : released_) Resume(*runner);
    }
  }

  void Wait() {
    const dim3 own = threadIdx;
    Yield(*current_, true);
    threadIdx = own;
  }

 private:
  void AddRunner() {
    Runner& runner = runners_.emplace_back();
    runner.own = fiber([this, &runner](fiber&& scheduler) -> fiber {
      for (runner.scheduler = std::move(scheduler);; Yield(runner, false)) {
        while (!unstarted_.empty()) {
          threadIdx = {unstarted_.back() % blockDim.x, unstarted_.back() / blockDim.x};
          unstarted_.pop_back();
          (*thread_)();
        }
      }
    });
  }

  static void Yield(Runner& runner, bool waits) {
    runner.waits = waits;
    runner.scheduler = std::move(runner.scheduler).resume();
  }

  void Resume(Runner& runner) {
    current_ = &runner;
    runner.own = std::move(runner.own).resume();
    if (runner.waits) waiting_.push_back(&runner);
  }

  const std::function<void()>* thread_ = nullptr;
  std::minstd_rand random_;
  std::vector<unsigned> unstarted_;
  std::deque<Runner> runners_;
  std::vector<Runner*> waiting_;
  std::vector<Runner*> released_;
  Runner* current_ = nullptr;
};

// Never destroyed, since that would unwind its fibers.
Block& TheBlock() {
  static auto* const block = new Block;
  return *block;
}

// Of the grid that is running: each barrier's line, and whether it is the removed one.
std::vector<std::pair<int, bool>> barriers_met;

}  // namespace

void RunGrid(const dim3& grid, const dim3& block, const std::function<void()>& thread) {
  gridDim = grid;
  blockDim = block;
  barriers_met.clear();
  static std::minstd_rand random;
  std::vector<unsigned> order(size_t{grid.x} * grid.y);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, random);
  for (const unsigned b : order) {
    blockIdx = {b % grid.x, b / grid.x};
    TheBlock().Run(thread);
  }
}

}  // namespace niti::stand_in

void StandInBarrier(const char* file, int line) {
  using niti::stand_in::barriers_met;
  auto met = std::ranges::find(barriers_met, line, &std::pair<int, bool>::first);
  if (met == barriers_met.end()) {
    niti::stand_in::Controls& controls = niti::stand_in::TheControls();
    const std::string name = std::string(file) + ":" + std::to_string(line);
    controls.barriers.insert(name);
    met = barriers_met.insert(met, {line, name == controls.removed_barrier});
  }
  if (!met->second) niti::stand_in::TheBlock().Wait();
}
