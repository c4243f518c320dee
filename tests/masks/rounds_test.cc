// Real maskers and the root's side of secure aggregation, with chosen workers dropping out at
// chosen phases.

#include <gmock/gmock.h>

#include <cmath>
#include <deque>

#include "client/masking/masker.h"
#include "core/base/digest.h"
#include "core/data/summarise.h"
#include "core/ops/operators.h"
#include "core/privacy/shamir.h"
#include "proto/masks.h"
#include "proto/offer.h"
#include "server/masks/secure_aggregation.h"
#include "tests/errors.h"
#include "tests/masks/made_up.h"

namespace niti {
namespace {

using testing::HasSubstr;
using Step = v1::MaskStep;

class MaskedRounds : public testing::Test {
 protected:
  struct Device {
    Device(LocalJob job, const Demands& demands) : local(std::move(job)), masker(demands, ledger) {}

    LocalJob local;
    Ledger ledger;
    Masker masker;
    Residues uploaded;
  };

  void Start(int workers, Settings settings = {}, const Demands& first = {}, int inputs = 6) {
    settings.merge(Settings{{"secure-aggregation", "true"}, {"min-workers", Concat(workers)}});
    const Job job = ParseJob(settings);
    const Summary summary{.shape = {1, 1, inputs},
                          .samples = 1,
                          .classes = {{"a", 1}, {"b", 1}},
                          .channels = std::vector(inputs, ToMoments(0, 1))};
    Model model{.schema = AgreeSchema(std::array{summary})};
    model.architecture = FitTo(model.schema, {.name = "tiny", .layers = {{.op = &ops::kDense}}});
    model.weights = InitialWeights(model.architecture, {}, 1);
    state_ = Begun({.job_id = "job"}, {job, model});
    const auto masks = std::make_shared<v1::MaskState>();
    masks->set_counted(true);
    masks->set_reference_weight(25);
    state_.masks = masks;
    config_ = JobConfig(MakeOffer("job", job, state_.model), job);
    devices_.clear();
    for (int n = 0; n < workers; ++n)
      devices_.emplace_back(LocalJob{Concat("worker-", n), config_.offer, job, model},
                            n == 0 ? first : Demands());
    Restart();
  }

  void Restart() {
    root_ = std::make_unique<SecureAggregation>(config_, state_, RandomBytes);
    root_->Begin(AggregationProtocol::Aim::kTraining);
    for (const Device& device : devices_) root_->SetPresent(device.local.worker, true);
  }

  // Returns true if the round is complete, or else stops where workers are needed.
  bool Advance() {
    while (true) {
      const AggregationProtocol::Turn turn = root_->Advance(now_, report_);
      if (turn.store) state_.masks = turn.store;
      if (turn.compute) turn.compute();
      if (!turn.store && !turn.compute) return turn.complete;
    }
  }

  v1::Work WorkFor(const Device& device) const {
    v1::Work work;
    work.set_kind(v1::Work::TRAIN);
    work.set_round(1);
    root_->Describe(work, now_);
    if (const auto message = root_->SecAggMessageFor(device.local.worker))
      (*work.mutable_letters())[device.local.worker] = *message;
    return work;
  }

  RoundValues Own(const Device& device) const {
    return RoundValuesOf(device.local.worker, 1, *state_.weights, true);
  }

  void Serve(Device& device) {
    const v1::Work work = WorkFor(device);
    if (work.step().phase() != Step::UPLOAD) {
      root_->Add({device.masker.Answer(device.local, work).header});
      return;
    }
    const auto [header, chunks] =
        device.masker.Upload(device.local, work, *state_.weights, Own(device));
    device.uploaded = {DecodeResidues(chunks, work.step().bits(), config_.layout.size),
                       {header.masked_counts().begin(), header.masked_counts().end()}};
    root_->Add({header, device.uploaded});
  }

  Step::Phase phase() const { return WorkFor(devices_[0]).step().phase(); }

  // The first `dropping` workers vanish at `when`. It stops where `until` begins.
  bool Run(Step::Phase when = Step::NONE, int dropping = 0, Step::Phase until = Step::NONE) {
    for (int turn = 0; turn < 6; ++turn) {
      if (Advance()) return true;
      if (phase() == until) return false;
      for (int n = 0; n < std::ssize(devices_); ++n) {
        const std::string& id = devices_[n].local.worker;
        if (phase() == when && n < dropping) root_->SetPresent(id, false);
        if (root_->HasWork(id) && root_->machine().IsPresent(id)) Serve(devices_[n]);
      }
    }
    return false;
  }

  void ExpectSumOf(int first, int64_t cohort) {
    std::vector<std::string> ids;
    for (int n = first; n < std::ssize(devices_); ++n) ids.push_back(devices_[n].local.worker);
    const RoundResult round_result = root_->TakeResult();
    EXPECT_EQ(round_result.updates, std::ssize(ids));
    EXPECT_EQ(round_result.training.correct, std::ssize(ids));
    const Weights after = *Apply(round_result, state_, config_).first.weights;
    EXPECT_TRUE(after == WithoutMasks(state_, config_, {cohort}, ids) && after != *state_.weights);
  }

  // What the first worker says to its work, once `change` has been at its SecAgg message.
  std::string RefusalOf(const std::function<void(SecAggMessage&)>& change) {
    Device& device = devices_[0];
    v1::Work work = WorkFor(device);
    change((*work.mutable_letters())[device.local.worker]);
    try {
      if (phase() == Step::UPLOAD)
        device.masker.Upload(device.local, work, *state_.weights, Own(device));
      if (phase() != Step::UPLOAD) device.masker.Answer(device.local, work);
    } catch (const SecAggRefusal& refusal) {
      return refusal.what();
    }
    return "";
  }

  // Says that so many of the others have dropped out.
  static void Drop(SecAggMessage& message, int count, int64_t own_index) {
    for (int index = 0; count > 0; ++index) {
      if (index != own_index && count-- > 0) message.set_survived(index, false);
    }
  }

  int64_t FirstIndex() { return devices_[0].ledger.Read().jobs().at("job").held().seat(); }

  JobState state_;
  JobConfig config_;
  std::deque<Device> devices_;
  std::unique_ptr<SecureAggregation> root_;
  Report report_;
  int64_t now_ = 0;
};

TEST_F(MaskedRounds, WithThreeInTenGoneAtAnyPhaseTheSumIsTheSurvivors) {
  for (const int workers : {10, 100}) {
    for (const Step::Phase when : {Step::KEYS, Step::SHARES, Step::UPLOAD, Step::UNMASK}) {
      SCOPED_TRACE(Concat(workers, " workers, phase ", static_cast<int>(when)));
      const int gone = 3 * workers / 10;
      Start(workers);
      ASSERT_TRUE(Run(when, gone));
      ExpectSumOf(when == Step::UNMASK ? 0 : gone, workers - (when == Step::KEYS ? gone : 0));
    }
  }
}

TEST_F(MaskedRounds, ARingSurvivesOneInTenGoneAtAnyPhase) {
  for (const Step::Phase when : {Step::SHARES, Step::UPLOAD, Step::UNMASK}) {
    Start(150);
    ASSERT_TRUE(Run(when, 15));
    ExpectSumOf(when == Step::UNMASK ? 0 : 15, 150);
  }
}

TEST_F(MaskedRounds, BelowTheThresholdNoShareIsAskedForAndTheJobSaysWhy) {
  for (const Step::Phase when : {Step::SHARES, Step::UPLOAD}) {
    Start(10);
    EXPECT_FALSE(Run(when, 4));
    EXPECT_FALSE(state_.masks->has_frozen());
    EXPECT_THAT(root_->WaitingFor(now_), HasSubstr("6 of 10 workers have sent their"));
    EXPECT_THAT(root_->WaitingFor(now_), HasSubstr("nothing is unmasked with fewer than 7"));
    for (const Device& device : devices_) root_->SetPresent(device.local.worker, true);
    now_ += 5000;
    ASSERT_TRUE(Run());
    ExpectSumOf(0, 10);
  }
}

TEST_F(MaskedRounds, AFrozenSumWaitsForItsSharesThroughARestartAndAtLastIsGivenUp) {
  Start(10);
  EXPECT_FALSE(Run(Step::UNMASK, 4));
  EXPECT_THAT(root_->WaitingFor(now_), HasSubstr("round 1 is waiting: 6 of 10"));
  Restart();
  ASSERT_TRUE(Run());
  ExpectSumOf(0, 10);

  Start(10);
  Run(Step::UNMASK, 4);
  now_ += config_.job.round.timeout;
  ASSERT_TRUE(Advance());
  EXPECT_TRUE(root_->TakeResult().change.empty());
}

TEST_F(MaskedRounds, ARootFromABackupDoesNotUnmaskARoundAgain) {
  Start(5);
  const JobState backup = state_;
  ASSERT_TRUE(Run());
  state_ = backup;
  Restart();
  ASSERT_TRUE(Run());
  EXPECT_TRUE(root_->TakeResult().change.empty());
  EXPECT_THAT(report_.notes.back().second, HasSubstr("from a backup"));
}

// Each job has a guard of its own on the device, and they share only the ledger.
TEST_F(MaskedRounds, OfTwoJobsAtOnceWithOneSeedNeitherUnmasksAnUpdateWithoutSomeWorker) {
  Start(3);
  const std::set<std::string> ids = {"worker-0", "worker-1", "worker-2"};
  std::array jobs = {devices_[0].local, devices_[0].local};
  jobs[1].offer.set_job_id("another");
  std::array<v1::Work, 2> works = {WorkFor(devices_[0]), WorkFor(devices_[0])};
  works[1].mutable_step()->set_attempt(works[0].step().attempt() + 1);
  for (const bool drops_before_the_second_upload : {false, true}) {
    UploadLog log;
    std::array guards = {ReplayGuard(log), ReplayGuard(log)};
    const auto upload = [&](int n) { guards[n].RecordUpload(jobs[n], works[n], {3, 3}, ids); };
    guards[1].Check(jobs[1], works[1], {3, 3}, ids);
    upload(0);
    if (drops_before_the_second_upload) {
      guards[0].RecordDropouts(works[0]);
      EXPECT_THROW(upload(1), SecAggRefusal);
      continue;
    }
    upload(1);
    for (const int n : {0, 1}) EXPECT_THROW(guards[n].RecordDropouts(works[n]), SecAggRefusal);
  }
}

TEST_F(MaskedRounds, AFalseShareSpoilsNoModel) {
  Start(4);
  Run(Step::NONE, 0, Step::UNMASK);
  EncodedUpdate encoded = devices_[0].masker.Answer(devices_[0].local, WorkFor(devices_[0]));
  (*encoded.header.mutable_contributions(0)->mutable_answer()->mutable_shares(1))[0] ^= 1;
  root_->Add({encoded.header});
  ASSERT_TRUE(Run());
  EXPECT_TRUE(root_->TakeResult().change.empty());
}

TEST_F(MaskedRounds, AWorkersOwnFloorRaisesTheCohortsOrLeavesItOut) {
  Start(6, {}, {.min_cohort = 6});
  Run(Step::NONE, 0, Step::SHARES);
  EXPECT_THAT(RefusalOf([](SecAggMessage& message) { message.set_least(5); }),
              HasSubstr("no fewer than 6"));
  ASSERT_TRUE(Run());
  ExpectSumOf(0, 6);
  Start(6, {}, {.min_cohort = 7});
  ASSERT_TRUE(Run());
  ExpectSumOf(1, 5);
  EXPECT_THAT(root_->Committed().at(0).reason, HasSubstr("--min-cohort"));
}

TEST_F(MaskedRounds, AWorkerRefusesWhatWouldExposeOne) {
  Start(10);
  Run(Step::NONE, 0, Step::SHARES);
  EXPECT_THAT(RefusalOf([](SecAggMessage& message) { message.set_least(6); }),
              HasSubstr("no fewer than 7"));
  EXPECT_THAT(
      RefusalOf([](SecAggMessage& message) { *message.mutable_adverts(1) = message.adverts(2); }),
      HasSubstr("twice"));
  EXPECT_THAT(
      RefusalOf([](SecAggMessage& message) { message.set_place((message.place() + 1) % 10); }),
      HasSubstr("other keys"));
  Run(Step::NONE, 0, Step::UPLOAD);
  EXPECT_THAT(RefusalOf([](SecAggMessage& message) {
                for (int index = 0; index < 5; ++index) message.set_sealed(index, "");
              }),
              HasSubstr("hides among no fewer than 7"));
  Serve(devices_[0]);
  EXPECT_THAT(RefusalOf([](SecAggMessage&) {}), HasSubstr("uploaded already"));
  Run(Step::NONE, 0, Step::UNMASK);
  const int64_t own = FirstIndex();
  EXPECT_THAT(RefusalOf([&](SecAggMessage& message) { Drop(message, 4, own); }),
              HasSubstr("the sum of 6 workers"));
  EXPECT_THAT(RefusalOf([&](SecAggMessage& message) {
                message.set_survived(static_cast<int>(own), false);
              }),
              HasSubstr("not in"));
  EXPECT_EQ(RefusalOf([](SecAggMessage&) {}), "");
  EXPECT_EQ(RefusalOf([](SecAggMessage&) {}), "");
  EXPECT_THAT(RefusalOf([&](SecAggMessage& message) { Drop(message, 1, own); }),
              HasSubstr("for other survivors"));
}

TEST_F(MaskedRounds, AWorkerRefusesAnotherModelThanItsCohorts) {
  Start(4);
  Run(Step::NONE, 0, Step::UPLOAD);
  Weights other = *state_.weights;
  other.values[0] ^= 1;
  EXPECT_THAT(
      [&] { devices_[0].masker.CheckUpload(devices_[0].local, WorkFor(devices_[0]), other); },
      Fails<SecAggRefusal>("another model than its cohort's"));
}

TEST_F(MaskedRounds, AWorkerThatIsToldOtherParametersAddsMasksThatDoNotCancel) {
  for (const bool is_lied_to : {false, true}) {
    Start(4);
    if (is_lied_to) (*devices_[0].local.offer.mutable_settings())["rate"] = "0";
    ASSERT_TRUE(Run());
    EXPECT_EQ(root_->TakeResult().training.correct == 4, !is_lied_to);
  }
  v1::Work work;
  const std::string usual = MaskBindingOf(2, config_.offer, work, {4, 3}, {{10}, 25});
  EXPECT_NE(MaskBindingOf(2, config_.offer, work, {4, 3}, {{20}, 25}), usual);
  EXPECT_NE(MaskBindingOf(2, config_.offer, work, {4, 3}, {{10}, 2500}), usual);
  work.mutable_step()->set_bits(1);
  EXPECT_NE(MaskBindingOf(2, config_.offer, work, {4, 3}, {{10}, 25}), usual);
}

TEST_F(MaskedRounds, AnOlderWorkerHoldsTheNewerMasksBackUnlessAnotherDemandsThem) {
  for (const int demanded : {1, 2}) {
    Start(4, {}, {.min_mask_version = demanded});
    Advance();
    EncodedUpdate keys = devices_[1].masker.Answer(devices_[1].local, WorkFor(devices_[1]));
    keys.header.mutable_contributions(0)->mutable_answer()->clear_mask_version();
    root_->Add({keys.header});
    if (demanded == 2) {
      EXPECT_THAT([&] { Run(); }, Fails<InputError>("--min-mask-version"));
      continue;
    }
    ASSERT_TRUE(Run());
    ExpectSumOf(0, 4);
    EXPECT_THAT(report_.notes.back().second, HasSubstr("held back by 'worker-1'"));
  }
}

// In standard deviations: the chi-squared against a uniform distribution, and the correlation.
std::pair<double, double> Telling(const std::vector<uint32_t>& values, int bits,
                                  const std::vector<int32_t>& change) {
  const auto size = static_cast<double>(values.size());
  std::vector<double> seen(1 << bits);
  double along = 0;
  double squares = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    ++seen[values[i] % seen.size()];
    const double centred = static_cast<int32_t>(values[i] << (32 - bits)) + std::pow(2, 31 - bits);
    along += centred * change[i];
    squares += std::pow(centred * change[i], 2);
  }
  const auto bins = static_cast<double>(seen.size());
  double misfit = 0;
  for (const double count : seen) misfit += std::pow(count - size / bins, 2) / (size / bins);
  return {(misfit - bins + 1) / std::sqrt(2 * bins), std::abs(along) / std::sqrt(squares)};
}

TEST_F(MaskedRounds, WhatTheRootGetsAndStoresLooksUniformAndUnlikeAnyUpdate) {
  Start(10, {}, {}, 20'000);
  Run(Step::NONE, 0, Step::UNMASK);
  const RoundValues own = Own(devices_[0]);
  std::vector<uint32_t> stored(config_.layout.size);
  UnpackResidues(state_.masks->frozen().values(), 9, stored);
  for (const std::vector<uint32_t>& values : {devices_[0].uploaded.values, stored}) {
    EXPECT_LT(Telling(values, 9, own.change).first, 7);
    EXPECT_LT(Telling(values, 9, own.change).second, 6);
  }
  for (const uint64_t count : devices_[0].uploaded.counts) EXPECT_GT(count, uint64_t{1} << 30);
  const Residues bare = config_.sum_code().Encode(
      own, {{10, 7}, ScaleOf(*state_.masks, config_), {0}}, SeedKey(1), nullptr);
  EXPECT_GT(Telling(bare.values, 9, own.change).first, 100);
  EXPECT_GT(Telling(bare.values, 9, own.change).second, 50);
}

// The root learns every survivor's own seed, so from then on only the pair masks hide an update.
TEST_F(MaskedRounds, AnUploadIsStillUniformOnceTheRootHasTakenItsOwnMaskOff) {
  Start(5, {}, {}, 20'000);
  Run(Step::NONE, 0, Step::UNMASK);
  std::vector<SecretShare> shares;
  for (Device& device : devices_) {
    const EncodedUpdate encoded = device.masker.Answer(device.local, WorkFor(device));
    shares.push_back(
        {device.ledger.Read().jobs().at("job").held().seat(),
         encoded.header.contributions(0).answer().shares(static_cast<int>(FirstIndex()))});
  }
  const v1::FrozenSum& frozen = state_.masks->frozen();
  const std::string seed = JoinShares(shares);
  ASSERT_EQ(Sha256({seed}), frozen.members(static_cast<int>(FirstIndex())).seed_sha256());
  Residues seen = devices_[0].uploaded;
  RemoveOwnMask(seed, frozen.binding(), seen);
  const auto [misfit, correlation] = Telling(seen.values, frozen.bits(), Own(devices_[0]).change);
  EXPECT_LT(misfit, 7);
  EXPECT_LT(correlation, 6);
}

TEST_F(MaskedRounds, TheSumHasTheNoiseThatIsChargedForAndNoCounts) {
  const Settings noisy = {
      {"privacy-epsilon", "8"}, {"privacy-noise", "2"}, {"privacy-clip", "0.001"}};
  std::vector<std::vector<int32_t>> changes;
  for (int run = 0; run < 2; ++run) {
    Start(10, noisy, {}, 20'000);
    Run(Step::NONE, 0, Step::UPLOAD);
    EXPECT_EQ(state_.masks->releases(), 1);
    ASSERT_TRUE(Run(Step::UPLOAD, 3));
    changes.push_back(root_->TakeResult().change);
    EXPECT_TRUE(devices_[9].uploaded.counts.empty());
    EXPECT_EQ(devices_[9].ledger.Read().jobs().at("job").cost(), 1.0 / 8);
  }
  double squares = 0;
  for (size_t i = 0; i < changes[0].size(); ++i)
    squares += std::pow(changes[0][i] - changes[1][i], 2);
  const double of_sum = 7 * std::sqrt(squares / 2 / static_cast<double>(changes[0].size())) *
                        std::pow(2, state_.weights->exponents[0] - 16);
  // Any six of the seven make the noise that is charged for.
  EXPECT_NEAR(of_sum / 0.001 * std::sqrt(6.0 / 7), 2.02, 0.04);
}

}  // namespace
}  // namespace niti
