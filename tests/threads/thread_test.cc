// Our own threaded code, without gRPC, so that it can also run under ThreadSanitizer.

#include <gmock/gmock.h>

#include <utility>

#include "client/trainer_pool.h"
#include "client/turn_queue.h"
#include "core/backend/cpu/thread_pool.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/base/thread_group.h"
#include "core/base/time.h"
#include "core/data/tables/table.h"
#include "core/nn/self_test.h"
#include "server/front/event_loop.h"
#include "tests/scratch_folder.h"

namespace niti {
namespace {

TEST(Threads, ThePoolRunsEveryTaskOnce) {
  ThreadPool pool(4);
  std::vector<int> runs(37);
  for (int repeat = 0; repeat < 2000; ++repeat)
    pool.For(37, [&](int64_t task, int) { ++runs[task]; });
  EXPECT_THAT(runs, testing::Each(2000));
}

// The batch is large enough to be assembled on a thread of its own.
TEST(Threads, FourTrainLikeOne) {
  EXPECT_TRUE(TrainsAlike(*MakeBackend({.threads = 4}), *MakeBackend({.threads = 1}),
                          EveryLayerArchitecture(), {.batch = 64, .crop = 2}, 5));
}

TEST(Threads, FourReadALongTableInOrder) {
  std::string text;
  for (int row = 1; row <= 50'000; ++row) text += Concat(row, ",0.5\n");
  const ScratchFolder folder;
  WriteFile(folder.path() / "rows.csv", text);
  int64_t rows = 0;
  Table(folder.path() / "rows.csv", {.threads = 4}).ForEachRow([&](const Record& record) {
    ASSERT_EQ(record.cells[0], Concat(++rows));
  });
  EXPECT_EQ(rows, 50'000);
}

TEST(Threads, WorkersShareTrainersWithoutMixingTheirWork) {
  const Architecture architecture = EveryLayerArchitecture();
  const Dataset data = SyntheticData(architecture.input(), 5, 8, 1);
  TrainerPool pool({.threads = 2}, 2);
  std::vector<Weights> results(8, InitialWeights(architecture, {}, 1));
  {
    std::vector<std::jthread> workers;
    workers.reserve(results.size());
    for (Weights& weights : results) {
      workers.emplace_back([&] {
        pool.Take("job", architecture, {.batch = 4}, {})
            ->trainer()
            .Train(weights, data, {.steps = 3});
      });
    }
  }
  EXPECT_EQ(std::ranges::count(results, results[0]), 8);
  EXPECT_FALSE(results[0] == InitialWeights(architecture, {}, 1));
}

TEST(Threads, TheEventLoopRunsCallsOneAtATimeAndHidesItsOwnStalls) {
  int calls = 0;
  EventLoop loop([] {});
  {
    std::array<std::jthread, 4> callers;
    for (std::jthread& caller : callers) {
      caller = std::jthread([&] {
        for (int i = 0; i < 500; ++i) loop.Call([&] { ++calls; });
      });
    }
  }
  EXPECT_EQ(loop.Call([&] { return calls; }), 2000);
  int64_t after = 0;
  const int64_t before = loop.Call([&] {
    std::this_thread::sleep_for(std::chrono::seconds(1));
    loop.Post([&] { after = loop.now(); });
    return loop.now();
  });
  EXPECT_LT(loop.Call([&] { return after; }) - before, 1000);
}

TEST(TurnQueue, GivesOneTurnAtATimeInTheOrderOfAsking) {
  TurnQueue turns;
  std::vector<int> order;  // only the holder of the turn touches it
  const std::stop_source gives_up;
  std::shared_ptr<void> turn = turns.Take({});
  std::vector<std::jthread> jobs;
  for (int job = 0; job < 4; ++job) {
    jobs.emplace_back([&, job] {
      if (const auto own = turns.Take(job == 1 ? gives_up.get_token() : std::stop_token()))
        order.push_back(job);
    });
    while (std::cmp_less(turns.size(), job + 2)) std::this_thread::yield();
  }
  gives_up.request_stop();
  jobs[1].join();
  EXPECT_TRUE(order.empty());
  turn = nullptr;
  turn = turns.Take({});
  EXPECT_EQ(order, (std::vector{0, 2, 3}));
}

TEST(ThreadGroup, AFailureStopsEveryTaskAndIsThrown) {
  ThreadGroup group({});
  group.Add([&] { SleepUntilStopped(group.token()); });
  group.Add([&] { group.Add([] { throw RunError("broken"); }); });
  EXPECT_THROW(group.RunAndStop([&] { SleepUntilStopped(group.token()); }), RunError);
}

}  // namespace

}  // namespace niti
