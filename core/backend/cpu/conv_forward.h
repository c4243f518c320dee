#ifndef NITI_CORE_BACKEND_CPU_CONV_FORWARD_H_
#define NITI_CORE_BACKEND_CPU_CONV_FORWARD_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/context.h"

namespace niti::cpu {

// The forward product. A's rows are output pixels, and its groups run along the rows of their
// windows in the input; B is the weights.
class ConvForward {
 public:
  ConvForward(Context& context, const ConvPlan& plan);
  void Run(const Tensor& input, const Parameter& weights, const Parameter* bias,
           const Sums& output);

 private:
  void PackWeights(const int8_t* weights);
  // The samples as A needs them: themselves, or a padded and offset copy.
  const int8_t* Stage(const int8_t* samples, int64_t count, int thread) const;
  void Multiply(const int8_t* samples, int64_t count, int32_t* sums) const;

  Context& context_;
  Fold fold_;
  bool signed_;
  int offset_;
  int samples_per_task_;
  int64_t panel_bytes_ = 0;
  std::vector<int32_t> a_rows_;
  std::vector<int32_t> a_groups_;
  std::vector<int32_t> c_rows_;
  std::vector<int8_t> folded_weights_;
  std::vector<int8_t> zeros_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CONV_FORWARD_H_
