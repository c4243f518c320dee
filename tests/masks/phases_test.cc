// Each phase of the root's side of secure aggregation, by itself.

#include <gmock/gmock.h>

#include "client/masking/round_keys.h"
#include "server/masks/advertise_keys_phase.h"
#include "server/masks/masked_input_phase.h"
#include "server/masks/share_keys_phase.h"
#include "server/masks/unmasking_phase.h"
#include "tests/masks/made_up.h"

namespace niti {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::UnorderedElementsAre;
using enum CohortPhase::Status::Kind;

std::string IdAt(int64_t place) { return Concat("worker-", place); }

class AdvertiseKeys : public testing::Test {
 protected:
  v1::MaskAnswer AnswerOf(int n) {
    v1::MaskAnswer answer;
    *answer.mutable_advert() = RoundKeys(IdAt(n), "binding", entropy_).advert();
    answer.set_mask_version(kMaskVersion);
    return answer;
  }

  // Of five workers, whose answers `change` may alter.
  CohortKeys Form(int64_t floor, const std::function<void(int, v1::MaskAnswer&)>& change) {
    AdvertiseKeysPhase phase;
    for (int n = 0; n < 5; ++n) {
      v1::MaskAnswer answer = AnswerOf(n);
      change(n, answer);
      EXPECT_TRUE(phase.Add(IdAt(n), answer));
    }
    left_out_.clear();
    return std::move(phase).FormCohort(floor, entropy_, left_out_);
  }

  static std::vector<std::string> Ids(const CohortKeys& keys) {
    std::vector<std::string> ids(keys.adverts.size());
    std::ranges::transform(keys.adverts, ids.begin(), &v1::Advert::id);
    return ids;
  }

  Entropy entropy_ = SeededEntropy(1);
  std::vector<RoundMachine::Absence> left_out_;
};

TEST_F(AdvertiseKeys, KeepsNothingOfAMalformedAnswer) {
  AdvertiseKeysPhase phase;
  v1::MaskAnswer answer = AnswerOf(0);
  answer.set_spent(true);
  EXPECT_FALSE(phase.Add(IdAt(1), answer));
  v1::MaskAnswer short_key = answer;
  short_key.mutable_advert()->mutable_mask_key()->pop_back();
  EXPECT_FALSE(phase.Add(IdAt(0), short_key));
  EXPECT_FALSE(phase.is_spent());
  EXPECT_TRUE(phase.Add(IdAt(0), answer));
  EXPECT_TRUE(phase.is_spent());
  EXPECT_EQ(std::move(phase).FormCohort(0, entropy_, left_out_).cohort.size, 1);
}

TEST_F(AdvertiseKeys, ShufflesTheCohortAndNeedsMoreThanTwoThirdsOfIt) {
  const auto unchanged = [](int, v1::MaskAnswer&) {};
  const CohortKeys first = Form(3, unchanged);
  const CohortKeys second = Form(5, unchanged);
  EXPECT_EQ(first.cohort.least, 4);
  EXPECT_EQ(second.cohort.least, 5);
  EXPECT_NE(Ids(first), Ids(second));
  EXPECT_THAT(Ids(first), UnorderedElementsAre(IdAt(0), IdAt(1), IdAt(2), IdAt(3), IdAt(4)));
}

TEST_F(AdvertiseKeys, LeavesOutTheUnsignedAndThenThoseWhoWantALargerCohort) {
  const CohortKeys keys = Form(0, [](int n, v1::MaskAnswer& answer) {
    if (n != 0) answer.mutable_advert()->set_signature("signed");
    if (n == 1) answer.set_min_cohort(5);
  });
  EXPECT_THAT(Ids(keys), UnorderedElementsAre(IdAt(2), IdAt(3), IdAt(4)));
  ASSERT_EQ(left_out_.size(), 2);
  EXPECT_THAT(left_out_[0].reason, HasSubstr("no certificate"));
  EXPECT_THAT(left_out_[1].reason, HasSubstr("--min-cohort"));
}

TEST_F(AdvertiseKeys, TakesTheOldestMembersMasks) {
  const CohortKeys keys = Form(0, [](int n, v1::MaskAnswer& answer) {
    if (n == 3) answer.clear_mask_version();
  });
  EXPECT_EQ(keys.mask_version, 1);
  EXPECT_EQ(keys.held_back_by, IdAt(3));
}

// A cohort of real workers' keys, with worker n at place n. Phases begin at time 0.
class LaterPhase : public testing::Test {
 protected:
  static constexpr int kBits = 12;

  LaterPhase() { MakeCohort(7); }

  void MakeCohort(int64_t size) {
    keys_ = {.cohort = {size, Cohort::MostOf(size)}};
    workers_.clear();
    for (int64_t place = 0; place < size; ++place) {
      keys_.adverts.push_back(workers_.emplace_back(IdAt(place), "binding", entropy_).advert());
      fleet_.SetPresent(IdAt(place), true);
    }
  }

  CohortPhase::Context Context(int failures = 0) const { return {rules_, fleet_, 0, failures}; }

  static SecAggMessage MessageAt(const CohortPhase& phase, int place) {
    return phase.MessageFor(IdAt(place)).value_or(SecAggMessage());
  }

  v1::MaskAnswer SharesOf(const ShareKeysPhase& phase, int place) {
    return workers_[place].Share(MessageAt(phase, place), 0, entropy_);
  }

  // The first `sharers` workers share their secrets.
  CohortShares Shares(int sharers) {
    ShareKeysPhase phase(Context(), keys_);
    for (int place = 0; place < sharers; ++place) phase.Answer(IdAt(place), SharesOf(phase, place));
    return std::move(phase).Finish();
  }

  RoundRules rules_{.timeout = 1000, .grace = 100};
  RoundMachine fleet_{rules_, 0, 0};
  Entropy entropy_ = SeededEntropy(2);
  CohortKeys keys_;
  std::vector<RoundKeys> workers_;
};

using ShareKeys = LaterPhase;

TEST_F(ShareKeys, SendsEachMemberItsPlaceAndItsNeighboursKeys) {
  ShareKeysPhase phase(Context(), keys_);
  const SecAggMessage message = MessageAt(phase, 2);
  EXPECT_EQ(message.place(), 2);
  EXPECT_EQ(message.least(), 5);
  ASSERT_EQ(message.adverts_size(), 7);
  EXPECT_EQ(message.adverts(6).mask_key(), workers_[6].advert().mask_key());
  EXPECT_FALSE(phase.MessageFor("stranger"));
  phase.Answer(IdAt(2), SharesOf(phase, 2));
  EXPECT_FALSE(phase.MessageFor(IdAt(2)));
}

TEST_F(ShareKeys, WaitsOutTheGraceForTheRestOnceItHasEnough) {
  ShareKeysPhase phase(Context(), keys_);
  for (int place = 0; place < 5; ++place) phase.Answer(IdAt(place), SharesOf(phase, place));
  EXPECT_EQ(phase.Poll(10).kind, kWaiting);
  EXPECT_EQ(phase.Poll(1099).kind, kWaiting);
  EXPECT_EQ(phase.Poll(1100).kind, kDone);
}

TEST_F(ShareKeys, TakesMalformedSharesForADeclineAndFailsWhenTooFewAreLeft) {
  ShareKeysPhase phase(Context(), keys_);
  v1::MaskAnswer cut = SharesOf(phase, 0);
  cut.mutable_shares(1)->pop_back();
  phase.Answer(IdAt(0), cut);
  phase.SetPresent(IdAt(1), false);
  EXPECT_EQ(phase.Poll(0).kind, kWaiting);
  phase.Decline(IdAt(2));
  EXPECT_EQ(phase.Poll(0).kind, kFailed);
  EXPECT_THAT(phase.Poll(0).failure, HasSubstr("0 of 7 workers have sent their shares"));
  EXPECT_TRUE(std::move(phase).Finish().sealed[0].empty());
}

TEST_F(ShareKeys, WaitsTwiceAsLongAfterEachFailedAttempt) {
  ShareKeysPhase phase(Context(2), keys_);
  EXPECT_FALSE(phase.IsStalled(999));
  EXPECT_TRUE(phase.IsStalled(1000));
  EXPECT_EQ(phase.Poll(3999).kind, kWaiting);
  EXPECT_EQ(phase.Poll(4000).kind, kFailed);
}

using MaskedInput = LaterPhase;

TEST_F(MaskedInput, PassesEachSharerTheSharesThatWereSealedForIt) {
  const CohortShares shares = Shares(6);
  const MaskedInputPhase phase(Context(), shares, {.scale = {{9}, 25}, .bits = kBits});
  const SecAggMessage message = MessageAt(phase, 1);
  EXPECT_EQ(message.sealed(4), shares.sealed[4][1]);
  EXPECT_EQ(message.sealed(6), "");
  EXPECT_THAT(message.shifts(), ElementsAre(9));
  EXPECT_EQ(message.reference_weight(), 25);
  EXPECT_FALSE(phase.MessageFor(IdAt(6)));
}

TEST_F(MaskedInput, WaitsForWorkersThatHaveGoneOnlyIfTheAttemptIsPaidFor) {
  const CohortShares shares = Shares(7);
  for (const bool is_charged : {false, true}) {
    MaskedInputPhase phase(Context(), shares, {.bits = kBits, .is_charged = is_charged});
    for (int place = 0; place < 3; ++place) phase.SetPresent(IdAt(place), false);
    EXPECT_EQ(phase.Poll(999).kind, is_charged ? kWaiting : kFailed);
    EXPECT_EQ(phase.Poll(1000).kind, kFailed);
  }
}

TEST_F(MaskedInput, FailsIfOneStretchOfARingDropsOut) {
  constexpr int kRing = 300;
  MakeCohort(kRing);
  const CohortShares shares{keys_, {kRing, std::vector<std::string>(1)}};
  const int64_t dropouts = keys_.cohort.NeighbourCount() - keys_.cohort.Threshold() + 1;
  for (const int stride : {1, 4}) {
    MaskedInputPhase phase(Context(), shares, {.bits = kBits});
    for (int n = 0; n < dropouts; ++n) phase.Decline(IdAt(n * stride % kRing));
    for (int place = 0; place < kRing; ++place) phase.Answer(IdAt(place), {});
    ASSERT_GE(phase.respondents().answered(), phase.needed());
    EXPECT_EQ(phase.Poll(0).kind, stride == 1 ? kFailed : kDone);
  }
}

// Worker 6 shares its secrets and drops out. Worker n of the others uploads n and 100.
class Unmasking : public LaterPhase {
 protected:
  Unmasking() {
    MaskedInputPhase upload(Context(), Shares(7), {.bits = kBits});
    const std::string binding = upload.Freeze({}, {}).binding();
    for (int place = 0; place < 6; ++place) {
      Residues input{.counts = {static_cast<uint64_t>(place), 100}};
      held_.push_back(workers_[place].Mask(MessageAt(upload, place), binding, input));
      upload.AddSum(input);
      upload.Answer(IdAt(place), {});
    }
    *stored_->mutable_frozen() = upload.Freeze({}, {});
  }

  UnmaskingPhase Phase() const { return {Context(), std::make_shared<Unmasker>(stored_, 0)}; }

  void RevealAt(UnmaskingPhase& phase, int place) {
    phase.Answer(IdAt(place), Reveal(MessageAt(phase, place), held_[place]));
  }

  std::shared_ptr<v1::MaskState> stored_ = std::make_shared<v1::MaskState>();
  std::vector<v1::HeldShares> held_;
};

TEST_F(Unmasking, GivesTheSurvivorsSumFromAThresholdOfShares) {
  UnmaskingPhase phase = Phase();
  EXPECT_FALSE(phase.MessageFor(IdAt(6)));
  EXPECT_THAT(MessageAt(phase, 0).survived(),
              ElementsAre(true, true, true, true, true, true, false));
  for (int place = 0; place < 5; ++place) RevealAt(phase, place);
  EXPECT_EQ(phase.Poll(50).kind, kWaiting);
  EXPECT_EQ(phase.Poll(1050).kind, kDone);
  EXPECT_THAT(phase.unmasker()->Unmask().value_or(Residues()).counts, ElementsAre(15, 600));
}

TEST_F(Unmasking, WaitsAMinuteForSurvivorsThatHaveGone) {
  UnmaskingPhase phase = Phase();
  for (int place = 0; place < 6; ++place) phase.SetPresent(IdAt(place), false);
  EXPECT_EQ(phase.Poll(59'999).kind, kWaiting);
  EXPECT_EQ(phase.Poll(60'000).kind, kFailed);
}

TEST_F(Unmasking, FailsAsSoonAsTooManyHaveDeclined) {
  UnmaskingPhase phase = Phase();
  phase.Decline(IdAt(0));
  EXPECT_EQ(phase.Poll(0).kind, kWaiting);
  phase.Decline(IdAt(1));
  EXPECT_EQ(phase.Poll(0).kind, kFailed);
}

}  // namespace
}  // namespace niti
