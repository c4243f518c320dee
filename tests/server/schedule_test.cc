// Seeded schedules of drops, repeats, reordering and restarts against the round machine.

#include <gtest/gtest.h>

#include "core/arith/random.h"
#include "core/base/error.h"
#include "server/rounds/round_machine.h"

namespace niti {
namespace {

class Schedule {
 public:
  explicit Schedule(uint64_t seed) : key_(SeedKey(seed)), workers_(1 + Draw(7)) {
    rules_ = {.min_workers = 1 + Draw(workers_),
              .quorum = {.share = 1 + Draw(kMillion)},
              .timeout = 1 + Draw(400),
              .grace = Draw(100)};
    if (Draw(3) == 0) {
      rules_.buffer = 1 + Draw(4);
      rules_.max_staleness = Draw(4);
    } else if (Draw(2) == 0) {
      rules_.sample = {.share = 1 + Draw(kMillion)};
      rules_.over_select = {.count = Draw(3)};
    }
    machine_ = RoundMachine(rules_, seed, 0);
  }

  void Disturb() {
    const std::string id = Concat(Draw(workers_));
    const int64_t deed = Draw(100);
    if (deed < 20) SetPresent(id, deed < 15);
    if (deed >= 20 && deed < 50) Work(id);
    if (deed >= 50 && deed < 85 && !in_flight_.empty()) DeliverAny();
    if (deed >= 85 && deed < 89) machine_.Decline(id, machine_.round() - Draw(2));
    if (deed >= 89 && deed < 98) now_ += Draw(200);
    if (deed == 98) machine_.SetPaused(Draw(2) == 0);
    if (deed == 99) Restart();
    Settle();
  }

  // With enough workers back, and nothing else, rounds must go on.
  void ExpectProgress() {
    machine_.SetPaused(false);
    const int64_t goal = committed_ + 3;
    const int64_t back = std::max(rules_.min_workers, machine_.quorum());
    for (int64_t n = 0; n < workers_; ++n) SetPresent(Concat(n), n < back);
    in_flight_.clear();
    for (int turn = 0; turn < 30 && committed_ < goal; ++turn) {
      now_ += 500;
      Settle();
      for (int64_t n = 0; n < back; ++n) Work(Concat(n));
      for (const Message& message : std::exchange(in_flight_, {})) Deliver(message);
    }
    EXPECT_GE(committed_, goal) << machine_.WaitingFor(now_);
  }

  int64_t refusals() const { return refusals_; }

 private:
  using Message = std::pair<std::string, int64_t>;  // a worker, and the round that it trained in

  int64_t Draw(int64_t bound) { return key_.Below(draws_++, bound); }

  void SetPresent(const std::string& id, bool present) {
    machine_.SetPresent(id, present);
    present_[id] = present;
  }

  void Work(const std::string& id) {
    if (present_[id] && machine_.HasWork(id)) in_flight_.emplace_back(id, machine_.round());
  }

  // Any message may come next, be lost, or come again later.
  void DeliverAny() {
    const auto chosen = in_flight_.begin() + Draw(std::ssize(in_flight_));
    const Message message(chosen->first, chosen->second);
    if (Draw(4) != 0) in_flight_.erase(chosen);
    if (Draw(6) != 0) Deliver(message);
  }

  void Deliver(const Message& message) {
    if (machine_.Judge(message.first, message.second) != RoundMachine::Verdict::kCounts) {
      ++refusals_;
      return;
    }
    EXPECT_FALSE(applied_.contains(message)) << "counted again after a commit";
    EXPECT_TRUE(summed_.insert(message).second) << "counted twice in a round";
    EXPECT_LE(committed_ + 1 - message.second, rules_.buffer > 0 ? rules_.max_staleness : 0);
    machine_.Count(message.first, message.second);
    Settle();
  }

  // The sum in memory is lost, the store is not, and messages in flight may still arrive.
  void Restart() {
    machine_ = RoundMachine(rules_, 1, committed_);
    summed_.clear();
    present_.clear();
  }

  void Settle() {
    for (RoundMachine::Event event{};
         (event = machine_.Advance(now_)) != RoundMachine::Event::kNone;) {
      if (event != RoundMachine::Event::kComplete) continue;
      EXPECT_EQ(std::ssize(summed_), machine_.reported());
      EXPECT_GE(std::ssize(summed_), std::max<int64_t>(1, machine_.quorum()));
      applied_.merge(summed_);
      ++committed_;
      machine_.Committed();
    }
    EXPECT_EQ(machine_.round(), committed_ + 1) << "a committed round was lost";
  }

  RandomKey key_;
  uint32_t draws_ = 0;
  int64_t workers_;
  RoundRules rules_;
  RoundMachine machine_{{}, 0, 0};
  int64_t now_ = 0;
  int64_t committed_ = 0;
  int64_t refusals_ = 0;
  std::map<std::string, bool> present_;
  std::vector<Message> in_flight_;
  std::set<Message> summed_;
  std::set<Message> applied_;
};

TEST(Schedules, TenThousandKeepTheInvariants) {
  int64_t refusals = 0;
  for (uint64_t seed = 0; seed < 10'000 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Schedule schedule(seed);
    for (int step = 0; step < 300; ++step) schedule.Disturb();
    schedule.ExpectProgress();
    refusals += schedule.refusals();
  }
  EXPECT_GT(refusals, 10'000) << "the schedules are too gentle to show anything";
}

}  // namespace

}  // namespace niti
