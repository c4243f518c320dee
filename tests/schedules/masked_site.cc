#include "tests/schedules/masked_site.h"

#include <gtest/gtest.h>

#include "proto/offer.h"
#include "tests/masks/made_up.h"
#include "tests/schedules/oracle.h"

namespace niti {

MaskedSite::MaskedSite(const std::vector<std::string>& ids, Dice& dice) : dice_(dice) {
  for (const std::string& id : ids) {
    devices_.emplace_back().id = id;
    Restart(devices_.back());
  }
}

void MaskedSite::Restart(Device& device) {
  device.masker = std::make_unique<Masker>(Demands(), device.ledger, KeySigner(),
                                           SeededEntropy(dice_.Below(INT32_MAX)));
}

JobState MaskedSite::NewJob(const std::string& job_id, int64_t seed) {
  static const Model model = TinyModel(std::array{TinySummary({"a", "b"})});
  Job job;
  job.seed = seed;
  job.privacy.secure = true;
  JobState state;
  state.job_id = job_id;
  const auto masks = std::make_shared<v1::MaskState>();
  masks->set_counted(true);
  state.masks = masks;
  return Begun(state, {job, model});
}

void MaskedSite::Serve(Device& device, const JobConfig& config, const JobState& state,
                       SecureAggregation& root) {
  v1::Work work;
  work.set_kind(v1::Work::TRAIN);
  work.set_round(1);
  root.Describe(work, 0);
  if (const auto message = root.SecAggMessageFor(device.id))
    (*work.mutable_letters())[device.id] = *message;
  const LocalJob local{device.id, config.offer, config.job, config.model};
  try {
    if (work.step().phase() != v1::MaskStep::UPLOAD) {
      root.Add({device.masker->Answer(local, work).header});
      return;
    }
    const auto [header, chunks] = device.masker->Upload(
        local, work, *state.weights, RoundValuesOf(device.id, 1, *state.weights, true));
    Residues residues;
    residues.values = DecodeResidues(chunks, work.step().bits(), config.layout.size);
    residues.counts.assign(header.masked_counts().begin(), header.masked_counts().end());
    // An upload may be lost on its way.
    if (!dice_.OneIn(15)) {
      root.Add({header, residues});
      return;
    }
  } catch (const SecAggRefusal& refusal) {
    refusals_ += std::string_view(refusal.what()).find(" before") != std::string::npos ? 1 : 0;
  }
  root.Decline(device.id, 1);
}

void MaskedSite::Audit(int64_t seed, const v1::FrozenSum& frozen) {
  std::set<std::string> survivors;
  for (const v1::FrozenSum::Member& member : frozen.members()) {
    if (member.survived()) survivors.insert(member.id());
  }
  for (const std::string& id : survivors) {
    const auto [first, is_new] = sums_.try_emplace({seed, id}, survivors);
    EXPECT_EQ(first->second, survivors) << id << "'s update was unmasked within two sets";
    repeats_ += is_new ? 0 : 1;
  }
}

MaskedSite::Result MaskedSite::Run(JobState state, const std::set<std::string>& present,
                                   const std::function<void(const BackgroundTask&)>& perform) {
  const Job job = ParseJob(state.settings);
  const JobConfig config(MakeOffer(state.job_id, job, state.model), job);
  SecureAggregation root(config, state, SeededEntropy(dice_.Below(INT32_MAX)));
  root.Begin(AggregationProtocol::Aim::kTraining);
  for (const std::string& id : present) root.SetPresent(id, true);
  Report report;
  const int64_t life = dice_.OneIn(4) ? 2 + dice_.Below(5) : 14;
  for (int64_t turn = 0; turn < life; ++turn) {
    const AggregationProtocol::Turn next = root.Advance(1000 * turn, report);
    if (next.complete)
      return root.TakeResult().change.empty() ? Result::kSkipped : Result::kUnmasked;
    BackgroundTask task;
    if (next.store) {
      state.masks = next.store;
      task.kind = BackgroundTask::Kind::kCommit;
      task.state = state;
      perform(task);
    } else if (next.compute) {
      task.kind = BackgroundTask::Kind::kCompute;
      task.compute = [&] {
        next.compute();
        Audit(job.seed, state.masks->frozen());
      };
      perform(task);
    }
    for (Device& device : devices_) {
      if (!present.contains(device.id) || !root.HasWork(device.id)) continue;
      if (dice_.OneIn(40)) Restart(device);
      if (dice_.OneIn(25)) {
        root.Decline(device.id, 1);
      } else {
        Serve(device, config, state, root);
      }
    }
  }
  return Result::kInterrupted;
}

}  // namespace niti
