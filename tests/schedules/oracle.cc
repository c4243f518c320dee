#include "tests/schedules/oracle.h"

#include <gtest/gtest.h>

#include "core/base/files.h"
#include "core/data/summarise.h"
#include "core/ops/operators.h"
#include "proto/codec.h"
#include "tests/masks/made_up.h"

namespace niti {

Summary TinySummary(const std::set<std::string>& classes) {
  Summary summary{.shape = {1, 1, 6}, .samples = 1, .channels = std::vector(6, ToMoments(0, 1))};
  for (const std::string& name : classes) summary.classes[name] = 1;
  return summary;
}

Model TinyModel(std::span<const Summary> summaries) {
  Model model{.schema = AgreeSchema(summaries)};
  model.architecture =
      Architecture({.name = "tiny", .layers = {{.op = &ops::kDense}}}, model.schema.shape,
                   static_cast<int>(model.schema.classes.size()));
  model.weights = InitialWeights(model.architecture, {}, 1);
  return model;
}

Update UpdateOf(const std::string& id, int64_t round, const Weights& weights) {
  const RandomKey key = SeedKey(round).WithText(id).WithText(BytesOf(weights.values));
  Update update{.shifts = {static_cast<int32_t>(key.Below(99, 2))}};
  for (uint32_t i = 0; i < weights.values.size(); ++i)
    update.codes.push_back(static_cast<int8_t>(static_cast<int>(key.Below(i, 31)) - kMaxCode));
  return update;
}

int64_t SamplesOf(const std::string& id) { return 1 + SeedKey(0).WithText(id).Below(0, 50); }

class Oracle::WatchedRoot : public RootJob {
 public:
  WatchedRoot(RootSetup setup, Oracle& oracle) : RootJob(std::move(setup)), oracle_(oracle) {}

  Effects Handle(Event event, int64_t now) override {
    if (const auto* delivered = std::get_if<Delivered>(&event)) {
      oracle_.masks_.Saw(delivered->header);
      for (const v1::Contribution& contribution : delivered->header.contributions())
        oracle_.taken_.emplace_back(contribution.id(), delivered->header.round());
    }
    return RootJob::Handle(std::move(event), now);
  }

 private:
  Oracle& oracle_;
};

Oracle::Oracle(const JobState& first) : job_(ParseJob(first.settings)), entropy_(SeededEntropy(0)) {
  Oracle::Commit(first, {});
}

std::optional<JobState> Oracle::Load() { return stored_; }

std::vector<v1::RoundRecord> Oracle::History(int64_t /*most*/) { return records_; }

std::unique_ptr<RootJob> Oracle::StartRoot(bool evaluates) {
  taken_.clear();
  const JobState state = Load().value_or(JobState());
  const auto build = [job = ParseJob(state.settings)](std::span<const Summary> summaries) {
    return Start{job, TinyModel(summaries)};
  };
  auto root = std::make_unique<WatchedRoot>(RootSetup{.state = state,
                                                      .history = History(INT64_MAX),
                                                      .evaluates = evaluates,
                                                      .exports = true,
                                                      .build = build,
                                                      .entropy = entropy_},
                                            *this);
  root_ = root.get();
  return root;
}

void Oracle::CheckRound(const JobState& next) {
  v1::FleetStatus status;
  root_->Describe(status, 0);
  EXPECT_GE(std::ssize(taken_), std::max<int64_t>(status.quorum(), 1)) << "closed below its quorum";
  EXPECT_EQ(next.totals.updates(), stored_.totals.updates() + std::ssize(taken_));
  UpdateAccumulator accumulator(root_->config().layout, job_.merge);
  std::set<std::string> ids;
  for (const auto& [id, round] : taken_) {
    EXPECT_TRUE(ids.insert(id).second) << id << " counted twice in a round";
    EXPECT_FALSE(applied_.contains({id, round})) << id << " counted again after a commit";
    const int64_t staleness = next.rounds - round;
    ASSERT_GE(staleness, 0);
    EXPECT_LE(staleness, job_.round.buffer > 0 ? job_.round.max_staleness : 0);
    accumulator.Add(UpdateOf(id, round, models_.at(round - 1)), SamplesOf(id), staleness);
  }
  if (taken_.empty()) return;
  Weights weights = *stored_.weights;
  OptimiserState optimiser = *stored_.optimiser;
  optimiser = ApplyRound(accumulator.TakeResult(), job_.merge, optimiser, weights.values);
  EXPECT_TRUE(weights == *next.weights && optimiser == *next.optimiser)
      << "round " << next.rounds << " is not the sum of its updates";
}

void Oracle::Commit(const JobState& state, std::span<const v1::RoundRecord> records) {
  const bool is_round = state.rounds == stored_.rounds + 1;
  if (job_.privacy.is_masked() && root_ != nullptr)
    masks_.CheckCommit(stored_, state, root_->config());
  if (is_round && !job_.privacy.is_masked()) CheckRound(state);
  if (!is_round && !stored_.model.empty()) {
    EXPECT_EQ(state.rounds, stored_.rounds) << "a round was lost or skipped";
    EXPECT_TRUE(*state.weights == *stored_.weights && *state.optimiser == *stored_.optimiser);
  }
  const Fault fault = std::exchange(fault_, Fault::kNone);
  if (fault == Fault::kBeforeWriting) throw RunError("the disk is full");

  if (is_round) {
    applied_.insert(taken_.begin(), taken_.end());
    taken_.clear();
  }
  if (!state.model.empty() && std::ssize(models_) == state.rounds) {
    models_.push_back(*state.weights);
    manifests_.push_back(ManifestOf(*state.weights, {kTinyShardBytes}).SerializeAsString());
  }
  stored_ = state;
  masks_.Stored(state);
  for (const v1::RoundRecord& record : records) {
    records_.resize(std::max(std::ssize(records_), record.round()));
    records_[record.round() - 1] = record;
  }
  if (fault == Fault::kAfterWriting) throw RunError("the disk did not confirm the write");
}

void Oracle::CheckWork(const v1::Work& work) {
  masks_.CheckWork(work, stored_, job_);
  ASSERT_LE(work.round(), stored_.rounds + 1) << "heard of a round before it was stored";
  if (work.has_model()) {
    EXPECT_TRUE(work.model().SerializeAsString() == manifests_.at(work.round() - 1));
  }
}

}  // namespace niti
