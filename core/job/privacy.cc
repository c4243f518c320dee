#include "core/job/privacy.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/base/error.h"
#include "core/job/values.h"

namespace niti {
namespace {

// The length of the noise in a round's mean, over the clip, beyond which little is learnt.
constexpr double kBearableNoise = 3;

void CheckMasked(const Job& job) {
  if (job.merge.aggregation != Aggregation::kMean) {
    throw InputError(
        "a median or a trimmed mean compares single updates, and masks hide those; leave "
        "'aggregation' out");
  }
  if (job.round.buffer > 0) {
    throw InputError(
        "asynchronous training takes updates one at a time, and masks cancel only in a whole "
        "round's sum; leave 'async-buffer' out");
  }
  if (job.round.over_select.Of(1) > 0) {
    throw InputError(
        "a masked round's workers are fixed before they train, so it cannot take the first to "
        "finish; leave 'over-select' out, and use 'round-timeout'");
  }
}

void CheckNoisy(const Job& job) {
  if (job.evaluates) {
    throw InputError(
        "scores have no noise, so 'evaluate' cannot have 'privacy-epsilon'; "
        "'secure-aggregation' shows only their sum");
  }
  if (job.feature_spec.task->objective().has_threshold()) {
    throw InputError(
        "an anomaly threshold comes from the workers' scores, which have no noise; use "
        "'secure-aggregation' in place of 'privacy-epsilon'");
  }
  if (job.validation_split > 0) {
    throw InputError(
        "workers' scores have no noise, so with 'privacy-epsilon' they send none; leave "
        "'validation-split' out, and give --test data");
  }
}

}  // namespace

void CheckPrivacy(const Job& job) {
  const PrivacyRules& rules = job.privacy;
  const PrivacyRules usual;
  if (!rules.is_masked() && rules.min_cohort != usual.min_cohort)
    throw InputError("'min-cohort' needs 'secure-aggregation'");
  if (!rules.is_noisy() && (rules.budget.delta != usual.budget.delta ||
                            rules.noise.multiplier > 0 || rules.noise.clip != usual.noise.clip))
    throw InputError("'privacy-delta', 'privacy-noise' and 'privacy-clip' need 'privacy-epsilon'");
  if (rules.is_masked()) CheckMasked(job);
  if (rules.is_noisy()) CheckNoisy(job);
}

void AddPrivateDefaults(Settings& given) {
  const Job job = ParseJob(given);
  const PrivacyRules& rules = job.privacy;
  if (rules.noise.multiplier == 0)
    given["privacy-noise"] = FormatFixed(MultiplierFor(rules.budget, job.rounds), 1000);
  if (rules.noise.multiplier > 0 && ReleasesWithin(rules.budget, rules.noise.multiplier) == 0) {
    throw InputError("with so little 'privacy-noise', one round would spend an epsilon of ",
                     PrivacyFigure(EpsilonAfter(job, 1)), "; leave it out");
  }
  if (job.recipe.paper || !job.init.empty()) return;
  given.merge(
      Settings{{"batch", "20"}, {"rate", "0.1"}, {"weight-decay", "0"}, {"server-rate", "1.5"}});
  given.emplace("final-rate", given.at("rate"));
}

double EpsilonAfter(const Job& job, int64_t releases) {
  return EpsilonOf(CostOf(releases, job.privacy.noise.multiplier), job.privacy.budget.delta);
}

std::string SmallFleetWarning(const Job& job, int64_t trainable_weights) {
  const int64_t floor = job.privacy.min_cohort;
  const int64_t workers = std::max(job.round.sample.Of(job.round.min_workers), floor);
  // Noise is sized for about 0.6 of the workers, and as a rule all of them add it.
  const double noise = static_cast<double>(job.privacy.noise.multiplier) / 1000 *
                       std::sqrt(static_cast<double>(trainable_weights) / 0.6);
  const int64_t needed = std::llround(noise / kBearableNoise);
  if (workers >= needed) return "";
  return Concat("a round of ", workers, " workers is too small to learn ", trainable_weights,
                " weights at an epsilon of ", PrivacyFigure(job.privacy.budget.epsilon),
                "; that takes about ", needed,
                " (--min-workers), or else fewer weights, fewer rounds or a larger epsilon");
}

std::string PrivacyFigure(double number) { return fmt::format("{:.4g}", number); }

}  // namespace niti
