#ifndef NITI_CORE_FEDERATION_RULES_H_
#define NITI_CORE_FEDERATION_RULES_H_

#include <algorithm>
#include <cstdint>

#include "core/base/shape.h"
#include "core/nn/recipe.h"

namespace niti {

// A number of workers: a count, or else a share in millionths.
struct Portion {
  int64_t count = 0;
  int64_t share = 0;

  // Rounded up, and at most `total`.
  int64_t Of(int64_t total) const {
    return std::min(total, count > 0 ? count : CeilDiv(total * share, kMillion));
  }
};

// When rounds open and close, and who takes part. Times are in milliseconds.
struct RoundRules {
  int64_t min_workers = 1;
  Portion sample{.share = kMillion};
  Portion over_select;
  Portion quorum{.share = kMillion / 2};
  int64_t timeout = 600'000;
  int64_t grace = 10'000;
  int64_t buffer = 0;  // above zero: asynchronous, with this many updates to a round
  int64_t max_staleness = 20;
  int64_t floor = 0;  // the fewest in a round, whatever the other rules say
};

enum class Aggregation : uint8_t { kMean, kMedian, kTrimmedMean };

// How updates become the next model. Fractions are in millionths.
struct MergeRules {
  Aggregation aggregation = Aggregation::kMean;
  int64_t trim = 200'000;         // the share that a trimmed mean drops at each end
  int64_t max_samples = 100'000;  // the most that one worker's update can weigh
  int64_t clip =
      16 * kMillion;  // the largest root-mean-square change, in int8 units; 0 is no limit
  int64_t momentum = 800'000;
  int64_t server_rate = kMillion;
  bool damped = false;  // see ApplyRound

  // What an update from so many samples weighs.
  int64_t WeightOf(int64_t samples) const { return std::min(samples, max_samples); }
};

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_RULES_H_
