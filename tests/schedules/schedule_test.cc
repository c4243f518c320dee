// Seeded schedules against the whole of a server's logic. SCHEDULES=FIRST:COUNT runs others,
// and one alone prints its calls.

#include "tests/schedules/schedule.h"

#include <gtest/gtest.h>
#include <malloc.h>

#include <cstdlib>
#include <iostream>

#include "core/base/text.h"
#include "tests/schedules/fleet_schedule.h"

namespace niti {
namespace {

template <typename Make>
void RunSchedules(const char* usual, const Make& make, int steps,
                  const std::vector<std::string>& events) {
  const char* asked = std::getenv("SCHEDULES");
  const std::vector<std::string> range = Split(asked == nullptr ? usual : asked, ':');
  const int64_t first = std::stoll(range.at(0));
  const int64_t count = std::stoll(range.at(1));
  mallopt(M_TRIM_THRESHOLD, 64 << 20);  // zlib's buffers would go back to the kernel each time
  EventCounts counts;
  for (int64_t seed = first; seed < first + count && !testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE(Concat("SCHEDULES=", seed, ":1"));
    auto schedule = make(seed, counts, count == 1);
    for (int step = 0; step < steps && !testing::Test::HasFailure(); ++step) schedule.Disturb();
    if (!testing::Test::HasFailure()) schedule.ExpectProgress();
  }
  if (testing::Test::HasFailure() || count < 1000) return;
  for (const std::string& what : events) {
    std::cout << counts[what] << ' ' << what << '\n';
    EXPECT_GT(counts[what], count / 100)
        << what << ": the schedules are too gentle to show anything";
  }
}

auto OfOneJob(bool masked) {
  return [=](int64_t seed, EventCounts& counts, bool traces) {
    return Schedule(seed, masked, counts, traces);
  };
}

TEST(Schedules, TenThousandKeepTheInvariants) {
  RunSchedules(
      "0:10000", OfOneJob(false), 400,
      {"rounds", "asynchronous rounds", "rounds with relays", "displacements", "crowded sites",
       "stalled uploads", "late updates", "failed commits", "finished jobs"});
}

TEST(Schedules, AThousandWithMasksKeepTheirs) {
  RunSchedules("0:1000", OfOneJob(true), 600,
               {"rounds", "rounds with relays", "updates", "frozen sums", "lost uploads",
                "noisy sums", "displacements", "failed commits", "finished jobs"});
}

TEST(Schedules, TenThousandFleetsKeepTheirModelsAndTheirMasks) {
  RunSchedules("0:10000",
               [](int64_t seed, EventCounts& counts, bool) { return FleetSchedule(seed, counts); },
               100,
               {"finished jobs", "jobs that fell with their source", "restores", "rollbacks",
                "devices that were ahead", "failed writes", "unmasked sums", "replays refused",
                "updates unmasked again among the same workers", "jobs side by side", "takeovers",
                "writes of an old leader", "sums that an old leader held"});
}

}  // namespace
}  // namespace niti
