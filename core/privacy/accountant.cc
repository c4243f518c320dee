#include "core/privacy/accountant.h"

#include <algorithm>
#include <cmath>

#include "core/base/error.h"
#include "core/privacy/noisy_code.h"

namespace niti {
namespace {

constexpr int64_t kMostReleases = 1'000'000'000;

bool Covers(const Budget& budget, int64_t releases, int64_t multiplier) {
  return EpsilonOf(CostOf(releases, multiplier), budget.delta) <= budget.epsilon;
}

// The first number from 1 to `most` of which the rising `holds` is true, or else one more.
template <typename Test>
int64_t FirstThat(Test holds, int64_t most) {
  int64_t low = 1;
  for (int64_t high = most + 1; low < high;) {
    const int64_t middle = (low + high) / 2;
    if (holds(middle)) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

}  // namespace

double CostOf(int64_t releases, int64_t multiplier) {
  if (releases == 0) return 0;
  if (multiplier == 0) return HUGE_VAL;
  const double ratio = static_cast<double>(multiplier) / 1000;
  return static_cast<double>(releases) / (2 * ratio * ratio);
}

double EpsilonOf(double cost, double delta) {
  if (cost == 0) return 0;
  const auto at = [&](double order) {
    return order * cost + std::log1p(-1 / order) - std::log(delta * order) / (order - 1);
  };
  double least = at(256);
  for (int order = 2; order <= 128; ++order) least = std::min(least, at(order));
  return std::max(least, 0.0);
}

int64_t ReleasesWithin(const Budget& budget, int64_t multiplier) {
  return FirstThat([&](int64_t count) { return !Covers(budget, count, multiplier); },
                   kMostReleases) -
         1;
}

int64_t MultiplierFor(const Budget& budget, int64_t releases) {
  const int64_t multiplier =
      FirstThat([&](int64_t tried) { return Covers(budget, releases, tried); }, kMostNoise);
  if (multiplier > kMostNoise) {
    throw InputError("no noise that niti can add makes ", releases,
                     " rounds so private; raise --privacy-epsilon, or lower --rounds");
  }
  return multiplier;
}

}  // namespace niti
