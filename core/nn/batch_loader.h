#ifndef NITI_CORE_NN_BATCH_LOADER_H_
#define NITI_CORE_NN_BATCH_LOADER_H_

#include <array>
#include <cstdint>
#include <thread>
#include <vector>

#include "core/base/cond_var.h"
#include "core/base/mutex.h"
#include "core/nn/dataset.h"
#include "core/nn/recipe.h"
#include "core/task/objective.h"

namespace niti {

// Shuffles, augments and gathers the batches of one period. Every pass over the data has its own
// order and may end with a short batch. Batches that are large enough to pay for the handover are
// made ahead, on a thread of their own.
class BatchLoader {
 public:
  BatchLoader(const Dataset& data, const Objective& objective, const Recipe& recipe, RandomKey key,
              int64_t steps);
  ~BatchLoader();

  // Valid until the next call.
  const Batch& Next();

 private:
  void Assemble(int64_t step, Batch& batch);
  void RunAhead(int64_t steps);

  const Dataset& data_;
  const Objective& objective_;
  const Recipe& recipe_;
  RandomKey key_;
  std::vector<uint32_t> order_;
  std::array<Batch, 2> batches_;
  Mutex mutex_;
  CondVar changed_;
  int64_t made_ NITI_GUARDED_BY(mutex_) = 0;
  int64_t taken_ NITI_GUARDED_BY(mutex_) = 0;
  bool stopping_ NITI_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace niti

#endif  // NITI_CORE_NN_BATCH_LOADER_H_
