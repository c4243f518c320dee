#ifndef NITI_CORE_BACKEND_CUDA_TRIAL_H_
#define NITI_CORE_BACKEND_CUDA_TRIAL_H_

#include "core/backend/cuda/gemm.h"

namespace niti::cuda {

// Random operands of one shape, on which an algorithm is timed and then checked by plain kernels.
//
// The check is Freivalds's: each row of a x b, weighted at random, must equal that row of a times
// the weighted sum of b's rows. It covers every value of the result, and costs one pass over each
// matrix. A yardstick of floats gets zeros, and is always taken to be right.
class Trial {
 public:
  Trial(const Device& device, const GemmShape& shape);

  const void* a() const { return a_.get(); }
  const void* b() const { return b_.get(); }
  void* c() const { return c_.get(); }

  // The stream has all the trial's work when this returns.
  void ClearResult() const;
  bool HasRightResult() const;

 private:
  size_t ResultBytes() const { return 4 * shape_.parts * shape_.rows * shape_.c_stride; }

  const Device& device_;
  GemmShape shape_;
  Buffer a_;
  Buffer b_;
  Buffer c_;
  Buffer folded_;  // the weighted sum of each part's b
  Buffer wrong_;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_TRIAL_H_
