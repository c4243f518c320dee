#include "server/rounds/round_machine.h"

#include <gmock/gmock.h>

#include "core/base/error.h"

namespace niti {
namespace {

using Event = RoundMachine::Event;
using Verdict = RoundMachine::Verdict;
using testing::HasSubstr;

// Workers "0", "1"... with their first round open at time 0.
RoundMachine Opened(RoundRules rules, int workers, int64_t committed = 0) {
  rules.min_workers = workers;
  RoundMachine machine(rules, 1, committed);
  for (int n = 0; n < workers; ++n) {
    EXPECT_EQ(machine.Advance(0), Event::kNone);
    EXPECT_THAT(machine.WaitingFor(0), HasSubstr(Concat(n, " of ", workers, " are here")));
    machine.SetPresent(Concat(n), true);
  }
  EXPECT_EQ(machine.Advance(0), Event::kAsked);
  return machine;
}

std::vector<std::string> Asked(const RoundMachine& machine) {
  std::vector<std::string> ids;
  for (int n = 0; n < 100; ++n) {
    if (machine.HasWork(Concat(n))) ids.push_back(Concat(n));
  }
  return ids;
}

TEST(RoundMachine, CountsEachWorkerOnceInItsOwnRound) {
  RoundMachine machine = Opened({}, 2, 4);
  EXPECT_EQ(machine.Judge("0", 4), Verdict::kOldRound);
  EXPECT_EQ(machine.Judge("0", 6), Verdict::kNotAsked);
  EXPECT_EQ(machine.Judge("stranger", 5), Verdict::kNotAsked);
  machine.Count("0", 5);
  EXPECT_EQ(machine.Judge("0", 5), Verdict::kDuplicate);
  EXPECT_EQ(machine.Advance(1), Event::kNone);
  machine.Count("1", 5);
  EXPECT_EQ(machine.Advance(1), Event::kComplete);
}

TEST(RoundMachine, ClosesWithAQuorumAfterTheDeadlineAndTheGrace) {
  RoundMachine machine = Opened({.timeout = 100, .grace = 20}, 4);
  machine.Count("0", 1);
  machine.Count("1", 1);
  machine.SetPresent("3", false);
  EXPECT_EQ(machine.Advance(50), Event::kNone);
  EXPECT_EQ(machine.Advance(119), Event::kNone);
  EXPECT_EQ(machine.Advance(120), Event::kComplete);
  const auto absences = machine.Committed();
  ASSERT_EQ(absences.size(), 2);
  EXPECT_STREQ(absences[0].reason, "it was too slow");
  EXPECT_STREQ(absences[1].reason, "it was gone");
}

TEST(RoundMachine, BelowItsQuorumItWaitsSaysWhyAndDraftsNewcomers) {
  RoundMachine machine = Opened({.quorum = {.count = 2}, .timeout = 100}, 2);
  machine.Count("0", 1);
  machine.SetPresent("1", false);
  EXPECT_EQ(machine.Advance(1'000'000), Event::kNone);
  EXPECT_THAT(machine.WaitingFor(1'000'000), HasSubstr("it has 1 of the 2 updates"));
  machine.SetPresent("late", true);
  EXPECT_EQ(machine.Advance(1'001'000), Event::kAsked);
  machine.Count("late", 1);
  EXPECT_EQ(machine.Advance(1'001'000), Event::kComplete);
}

TEST(RoundMachine, SamplesBySeedAndRoundAndDoesNotWaitForTheExtras) {
  const RoundRules rules{.sample = {.share = 100'000}, .over_select = {.share = 300'000}};
  RoundMachine machine = Opened(rules, 100);
  const std::vector<std::string> asked = Asked(machine);
  EXPECT_EQ(asked.size(), 13);
  EXPECT_EQ(asked, Asked(Opened(rules, 100)));
  EXPECT_NE(asked, Asked(Opened(rules, 100, 1)));
  for (int n = 0; n < 10; ++n) {
    EXPECT_EQ(machine.Advance(0), Event::kNone);
    machine.Count(asked[n], 1);
  }
  EXPECT_EQ(machine.Advance(0), Event::kComplete);
}

TEST(RoundMachine, AWorkerCountsOnceInARoundHoweverManyStaleUpdatesItHas) {
  RoundMachine machine = Opened({.quorum = {.count = 1}, .timeout = 1, .buffer = 3}, 3);
  for (int round = 1; round <= 5; ++round) {
    machine.Count("0", round);
    machine.Advance(100 * round);
    ASSERT_EQ(machine.Advance(100 * round + 9), Event::kComplete);
    machine.Committed();
    machine.Advance(100 * round + 9);
  }
  ASSERT_EQ(machine.Judge("1", 1), Verdict::kCounts);
  machine.Count("1", 1);
  for (int round = 2; round <= 6; ++round) EXPECT_EQ(machine.Judge("1", round), Verdict::kNotAsked);
}

TEST(RoundMachine, AsynchronousRoundsTakeStaleUpdatesUpToTheBound) {
  RoundMachine machine = Opened({.buffer = 1, .max_staleness = 2}, 3);
  for (int round = 1; round <= 3; ++round) {
    const std::string id = round == 3 ? "1" : "0";
    const int from = round == 3 ? 1 : round;
    ASSERT_EQ(machine.Judge(id, from), Verdict::kCounts);
    machine.Count(id, from);
    EXPECT_EQ(machine.Advance(0), Event::kComplete);
    machine.Committed();
    machine.Advance(0);
  }
  EXPECT_EQ(machine.Judge("0", 2), Verdict::kDuplicate);
  EXPECT_EQ(machine.Judge("2", 1), Verdict::kOldRound);
  EXPECT_EQ(machine.Judge("2", 2), Verdict::kCounts);
}

}  // namespace

}  // namespace niti
