#ifndef NITI_TESTS_GOLDEN_CASES_H_
#define NITI_TESTS_GOLDEN_CASES_H_

#include <functional>
#include <string>
#include <vector>

#include "core/federation/update.h"
#include "core/nn/trainer.h"

// The hashes that pin the arithmetic. A changed one means that stored jobs and mixed fleets would
// train differently: see docs/arithmetic.md.

namespace niti {

// Whatever is under test.
class GoldenTrainer {
 public:
  virtual ~GoldenTrainer() = default;

  // Comes before any training with them.
  virtual void Prepare(const Architecture& architecture, const Recipe& recipe,
                       const Weights& first) = 0;
  virtual void Train(Weights& weights, const Dataset& data, const Period& period) = 0;
  virtual Update TrainUpdate(const Weights& global, const Dataset& data, const Period& period) = 0;
};

// Prints a line for each case that is named, or if none is, for all.
bool ReachesHashes(GoldenTrainer& trainer, const std::string& title,
                   const std::vector<std::string>& names = {});

}  // namespace niti

#endif  // NITI_TESTS_GOLDEN_CASES_H_
