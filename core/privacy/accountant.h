#ifndef NITI_CORE_PRIVACY_ACCOUNTANT_H_
#define NITI_CORE_PRIVACY_ACCOUNTANT_H_

#include <cstdint>

// What noisy sums cost in privacy. A cost c is a Renyi divergence of a times c at each order a, and
// costs add up (Mironov, "Renyi Differential Privacy", 2017). Noise multipliers are in thousandths.
namespace niti {

struct Budget {
  double epsilon = 0;  // 0 is no differential privacy
  double delta = 1e-5;
};

// Of so many sums. It is infinite if they have no noise.
double CostOf(int64_t releases, int64_t multiplier);

// By the conversion of Canonne, Kamath and Steinke, 2020, at the best of the orders 2 to 128 and
// 256.
double EpsilonOf(double cost, double delta);

// How many sums the budget covers.
int64_t ReleasesWithin(const Budget& budget, int64_t multiplier);

// The least multiplier with which it covers so many. Throws InputError if none is enough.
int64_t MultiplierFor(const Budget& budget, int64_t releases);

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_ACCOUNTANT_H_
