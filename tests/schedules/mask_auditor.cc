#include "tests/schedules/mask_auditor.h"

#include <gtest/gtest.h>

#include "core/job/privacy.h"
#include "tests/masks/made_up.h"

namespace niti {
namespace {

std::vector<std::string> SurvivorsOf(const v1::FrozenSum& frozen) {
  std::vector<std::string> ids;
  for (const v1::FrozenSum::Member& member : frozen.members()) {
    if (member.survived()) ids.push_back(member.id());
  }
  std::ranges::sort(ids);
  return ids;
}

}  // namespace

void MaskAuditor::Saw(const v1::UpdateHeader& header) {
  for (const v1::Contribution& contribution : header.contributions()) {
    if (contribution.answer().spent()) spent_.insert(header.round());
  }
  if (header.step().phase() != v1::MaskStep::UPLOAD) return;
  for (const v1::Contribution& contribution : header.contributions())
    EXPECT_TRUE(uploaded_[header.step().attempt()].insert(contribution.id()).second);
}

void MaskAuditor::CheckCommit(const JobState& before, const JobState& next,
                              const JobConfig& config) const {
  EXPECT_GE(next.masks->releases(), before.masks->releases());
  if (config.job.privacy.is_noisy()) {
    EXPECT_LE(EpsilonAfter(config.job, next.masks->releases()), config.job.privacy.budget.epsilon);
  }
  if (const v1::FrozenSum& frozen = next.masks->frozen(); next.masks->has_frozen()) {
    const std::vector<std::string> ids = SurvivorsOf(frozen);
    EXPECT_TRUE(std::ranges::equal(ids, uploaded_.at(frozen.attempt())));
    EXPECT_GE(std::ssize(ids),
              std::max(config.job.privacy.min_cohort, Cohort::MostOf(frozen.members_size())));
  }
  if (next.rounds == before.rounds) return;
  if (next.totals.updates() == before.totals.updates()) {
    EXPECT_TRUE(*next.weights == *before.weights &&
                (before.masks->has_frozen() || spent_.contains(next.rounds)));
    return;
  }
  const v1::FrozenSum& frozen = before.masks->frozen();
  const std::vector<std::string> ids = SurvivorsOf(frozen);
  EXPECT_EQ(next.totals.updates(), before.totals.updates() + std::ssize(ids));
  EXPECT_TRUE(config.job.privacy.is_noisy() ||
              *next.weights == WithoutMasks(before, config, {frozen.members_size()}, ids))
      << "round " << next.rounds << " is not the sum of its survivors";
}

void MaskAuditor::Stored(const JobState& state) {
  if (!state.masks->has_frozen()) return;
  const v1::FrozenSum& frozen = state.masks->frozen();
  const auto first =
      frozen_.emplace(std::pair(state.rounds, frozen.evaluation()), frozen.attempt()).first;
  EXPECT_EQ(first->second, frozen.attempt()) << "a round was unmasked twice";
}

void MaskAuditor::CheckWork(const v1::Work& work, const JobState& stored, const Job& job) {
  if (work.step().phase() == v1::MaskStep::UPLOAD) asked_.insert(work.step().attempt());
  if (job.privacy.is_noisy()) {
    EXPECT_LE(uploads_asked(), stored.masks->releases());
  }
  if (work.step().phase() != v1::MaskStep::UNMASK) return;
  EXPECT_TRUE(std::ranges::any_of(
      frozen_, [&](const auto& sum) { return sum.second == work.step().attempt(); }));
}

}  // namespace niti
