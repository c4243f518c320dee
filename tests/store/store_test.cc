// What every Store must do.

#include <sys/resource.h>

#include <csignal>
#include <cstdlib>

#include "server/aggregator.h"
#include "server/store/catalog.h"
#include "server/store/postgres/postgres_store.h"
#include "server/store/sqlite_store.h"
#include "tests/errors.h"
#include "tests/schedules/oracle.h"
#include "tests/scratch_folder.h"
#include "tests/store/memory_store.h"

namespace niti {
namespace {

// One kind of store, with the means to restart it and to make it fail.
class Subject {
 public:
  virtual ~Subject() = default;
  // As the next process finds it.
  virtual Store& Reopen() = 0;
  // The next large write fails.
  virtual void Break() = 0;
  virtual void Mend() {}
};

class InMemory : public Subject {
 public:
  Store& Reopen() override { return store_; }
  void Break() override { store_.FailNextWrite(MemoryStore::Fault::kBeforeWriting); }

 private:
  MemoryStore store_;
};

class InSqlite : public Subject {
 public:
  Store& Reopen() override {
    store_.reset();
    return store_.emplace(folder_.path(), true, VersionRules{.last = 100});
  }
  void Break() override { Limit(200'000); }
  void Mend() override { Limit(RLIM_INFINITY); }

 private:
  static void Limit(rlim_t bytes) {
    std::signal(SIGXFSZ, SIG_IGN);
    const rlimit limit{bytes, RLIM_INFINITY};
    setrlimit(RLIMIT_FSIZE, &limit);
  }

  ScratchFolder folder_;
  std::optional<SqliteStore> store_;
};

// tests/system/test_postgres.py starts a server, and names it in this variable. Each test empties
// it.
const char* DatabaseUrl() { return std::getenv("STORE_CONTRACT_SCRATCH_URL"); }

class InPostgres : public Subject {
 public:
  InPostgres() { admin_.Script("DROP SCHEMA public CASCADE; CREATE SCHEMA public"); }
  Store& Reopen() override {
    store_.reset();
    return store_.emplace(DatabaseUrl(), folder_.path(), std::chrono::minutes(1),
                          VersionRules{.last = 100});
  }
  void Break() override {
    admin_.Script(
        "ALTER TABLE niti_files ADD CHECK (length(bytes) < 200000);"
        "ALTER TABLE niti_parts ADD CHECK (length(bytes) < 200000)");
  }

 private:
  postgres::Connection admin_{DatabaseUrl(), "test"};
  ScratchFolder folder_;
  std::optional<PostgresStore> store_;
};

std::vector<std::string> KindsOfStore() {
  std::vector<std::string> kinds = {"memory", "sqlite"};
  if (DatabaseUrl() != nullptr) kinds.emplace_back("postgres");
  return kinds;
}

v1::QueueEntry QueuedJob(int64_t number) {
  v1::QueueEntry entry;
  entry.mutable_summary()->set_number(number);
  entry.mutable_summary()->set_state("queued");
  return entry;
}

Changes OneOfEach(const std::string& file) {
  Changes changes;
  changes.fleet.emplace().set_id("fleet");
  changes.jobs = {QueuedJob(1), QueuedJob(2)};
  changes.deployments.emplace_back().mutable_deployment()->set_number(7);
  changes.devices.emplace_back().set_id("pi'; DROP TABLE devices");
  changes.files = {{"large", file}, {"empty", ""}};
  return changes;
}

class StoreContract : public testing::TestWithParam<std::string> {
 protected:
  StoreContract() {
    if (GetParam() == "sqlite") subject_ = std::make_unique<InSqlite>();
    if (GetParam() == "postgres") subject_ = std::make_unique<InPostgres>();
    Restart();
  }

  void Restart() {
    store_ = &subject_->Reopen();
    fence_ = store_->AcquireLease();
  }

  static JobState After(int64_t rounds) {
    JobState state;
    state.job_id = "job";
    state = Begun(state, {Job(), TinyModel(std::array{TinySummary({"a", "b"})})});
    auto weights = std::make_shared<Weights>(*state.weights);
    weights->values[0] = static_cast<int8_t>(rounds);
    state.weights = weights;
    state.rounds = rounds;
    return state;
  }

  void Train(int64_t job, const std::vector<double>& accuracies) {
    int64_t round = 0;
    for (const double accuracy : accuracies) {
      v1::RoundRecord record;
      record.set_round(++round);
      record.set_accuracy(accuracy);
      record.set_loss(1);
      store_->Commit(job, fence_, After(round), {&record, 1});
    }
  }

  std::unique_ptr<Subject> subject_ = std::make_unique<InMemory>();
  Store* store_ = nullptr;
  Fence fence_ = 0;
};

TEST_P(StoreContract, ANewStoreHoldsNothing) {
  EXPECT_TRUE(store_->LoadRecords().jobs.empty());
  EXPECT_TRUE(store_->LoadDevices().empty());
  EXPECT_FALSE(store_->LoadFile("large") || store_->HoldsJob(1) || store_->LoadJob(1));
  EXPECT_TRUE(store_->History(1, 10).empty());
  EXPECT_THROW(store_->LoadVersion(1, {}), InputError);
}

TEST_P(StoreContract, WhatIsWrittenOutlivesARestartAndWhatIsErasedDoesNot) {
  const std::string large = RandomBytes(9 << 20);
  store_->Write(fence_, OneOfEach(large));
  Restart();
  EXPECT_EQ(store_->LoadRecords().fleet.id(), "fleet");
  EXPECT_EQ(store_->LoadRecords().jobs.size(), 2);
  EXPECT_TRUE(store_->LoadRecords().deployments.contains(7));
  EXPECT_EQ(store_->LoadDevices().at(0).id(), "pi'; DROP TABLE devices");
  EXPECT_TRUE(store_->LoadFile("large") == large);
  EXPECT_EQ(store_->LoadFile("empty"), "");

  Changes changes;
  changes.jobs.emplace_back(QueuedJob(2)).set_tries(3);
  changes.files["large"] = "small";
  changes.erased_jobs = {1, 99};
  changes.erased_deployments = {7};
  changes.erased_devices = {store_->LoadDevices()[0].id()};
  changes.erased_files = {"empty", "absent"};
  store_->Write(fence_, changes);
  Restart();
  const Records records = store_->LoadRecords();
  EXPECT_EQ(records.jobs.size(), 1);
  EXPECT_EQ(records.jobs.at(2).tries(), 3);
  EXPECT_TRUE(records.deployments.empty() && store_->LoadDevices().empty());
  EXPECT_EQ(store_->LoadFile("large"), "small");
  EXPECT_FALSE(store_->LoadFile("empty"));
}

TEST_P(StoreContract, AWriteThatFailsLeavesNoPartOfItself) {
  subject_->Break();
  EXPECT_THROW(store_->Write(fence_, OneOfEach(RandomBytes(1 << 20))), RunError);
  subject_->Mend();
  Restart();
  EXPECT_TRUE(store_->LoadRecords().jobs.empty() && store_->LoadDevices().empty());
  EXPECT_FALSE(store_->LoadFile("empty"));
}

TEST_P(StoreContract, ACommitThatFailsLeavesTheRoundBefore) {
  Train(1, {0.5});
  JobState large = After(2);
  large.settings["columns"] = std::string(1 << 20, 'x');
  subject_->Break();
  EXPECT_THROW(store_->Commit(1, fence_, large, {}), RunError);
  subject_->Mend();
  Restart();
  EXPECT_EQ(store_->LoadVersion(1, {}).rounds, 1);
}

TEST_P(StoreContract, AWriterThatHasBeenReplacedChangesNothing) {
  Train(1, {0.5});
  const Fence first = fence_;
  const Fence second = store_->AcquireLease();
  Restart();
  EXPECT_TRUE(first < second && second < fence_);
  for (const Fence old : {first, second}) {
    EXPECT_THROW(store_->Write(old, OneOfEach("")), LeaseLost);
    EXPECT_THROW(store_->Commit(1, old, After(2), {}), LeaseLost);
    EXPECT_THROW(store_->DropJob(1, old), LeaseLost);
  }
  EXPECT_TRUE(store_->LoadRecords().jobs.empty());
  EXPECT_EQ(store_->LoadVersion(1, {}).rounds, 1);
}

TEST_P(StoreContract, AnAggregatorThatHasBeenReplacedUnmasksNothing) {
  Catalog catalog({store_, [](Store*) {}});
  Opening opening;
  opening.max_workers = 10;
  opening.number = 1;
  const OpenedJob job = OpenRootJob(AggregatorOptions(), opening, catalog);
  int unmasked = 0;
  BackgroundTask task;
  task.kind = BackgroundTask::Kind::kCompute;
  task.compute = [&] { ++unmasked; };
  job.served.perform(task);
  store_->AcquireLease();
  EXPECT_THROW(job.served.perform(task), LeaseLost);
  EXPECT_EQ(unmasked, 1);
}

// A store may repeat a commit whose answer was lost.
TEST_P(StoreContract, TheSameCommitTwiceIsOneCommit) {
  Train(1, {0.9, 0.5});
  const v1::RoundRecord last = store_->History(1, 10).back();
  store_->Commit(1, fence_, After(2), {&last, 1});
  EXPECT_EQ(store_->History(1, 10).size(), 2);
  EXPECT_EQ(store_->LoadVersion(1, {}).weights->values[0], 2);
  EXPECT_EQ(store_->LoadVersion(1, {.best = true}).weights->values[0], 1);
}

TEST_P(StoreContract, JobsKeepTheirOwnRoundsAndVersions) {
  Train(1, {0.5, 0.9, 0.9, 0.6, 0.7});
  Train(2, {0.1});
  Restart();
  EXPECT_EQ(store_->LoadVersion(1, {}).weights->values[0], 5);
  EXPECT_EQ(store_->LoadVersion(1, {.round = 4}).weights->values[0], 4);
  EXPECT_EQ(store_->LoadVersion(1, {.best = true}).weights->values[0], 3);
  EXPECT_EQ(store_->BestRound(1, After(5)), 3);
  EXPECT_THROW(store_->LoadVersion(2, {.round = 4}), InputError);
  EXPECT_EQ(store_->History(1, 100).size(), 5);
  EXPECT_LE(store_->History(1, 2).size(), 2);
  EXPECT_EQ(store_->History(1, 2).back().round(), 5);
}

TEST_P(StoreContract, ADroppedJobGivesItsRoomBack) {
  Train(1, {0.5});
  Train(2, {0.5});
  const int64_t before = store_->BytesInAll();
  const int64_t own = store_->BytesOfJob(2);
  store_->DropJob(2, fence_);
  EXPECT_GT(own, 0);
  EXPECT_LE(store_->BytesInAll(), before - own);
  EXPECT_TRUE(store_->HoldsJob(1) && !store_->HoldsJob(2));
}

INSTANTIATE_TEST_SUITE_P(Each, StoreContract, testing::ValuesIn(KindsOfStore()),
                         [](const auto& info) { return info.param; });

TEST(Catalog, ShowsNoChangeBeforeItIsStoredAndDecidesOnWhatIsAfterAFailure) {
  using enum MemoryStore::Fault;
  for (const MemoryStore::Fault fault : {kBeforeWriting, kAfterWriting}) {
    const auto store = std::make_shared<MemoryStore>();
    Catalog catalog(store);
    store->FailNextWrite(fault);
    EXPECT_THROW(catalog.Update([](const Records&) { return OneOfEach(""); }), RunError);
    EXPECT_TRUE(catalog.records()->jobs.empty());
    catalog.Update([&](const Records& records) {
      EXPECT_EQ(records.jobs.size(), fault == kAfterWriting ? 2 : 0);
      return Changes();
    });
  }
}

}  // namespace

}  // namespace niti
