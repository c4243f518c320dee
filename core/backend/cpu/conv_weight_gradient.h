#ifndef NITI_CORE_BACKEND_CPU_CONV_WEIGHT_GRADIENT_H_
#define NITI_CORE_BACKEND_CPU_CONV_WEIGHT_GRADIENT_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/context.h"

namespace niti::cpu {

// The weight gradient. It sums over pixels and samples, which are not neighbours in memory, so
// four samples at a time (a quad) are woven together: a group is then one value of each of them,
// whatever the stride and padding. A's rows are the places in the window; B is the woven output
// gradient. In groups, each has panels of its own, and B is one matrix for them all.
class ConvWeightGradient : public WeightGradientKernel {
 public:
  ConvWeightGradient(Context& context, const ConvPlan& plan);
  void Run(const Tensor& input, const Tensor& output_gradient, const Gradient& output) override;

 private:
  // Weaves the quad that starts at sample `first` into place `quad` of the chunk.
  void Stage(const Tensor& input, const Tensor& output_gradient, int64_t first, int64_t quad) const;
  int FirstFilter(int64_t block) const;
  // The product of one block of rows and one panel, over the groups in `stretch`, without its C.
  Gemm ProductOf(int64_t block, Stretch stretch) const;
  void AddToTotals(int64_t block, Stretch stretch, int64_t* totals, int thread) const;
  // Whether the input has few enough outliers, which it lists. It leaves none listed if not.
  bool Clamps(const Tensor& input);
  // Calls add(index of a row of weights, the gradients to add to it, their factor).
  template <typename Add>
  void ForExcesses(const Tensor& input, const Tensor& output_gradient, const Add& add) const;
  std::span<int64_t> Unfolded();
  int64_t PanelStride(int columns) const;

  Context& context_;
  Fold fold_;
  Signs usual_signs_;
  Signs signs_;  // of the run in progress
  int64_t pixel_bytes_;
  int64_t quad_bytes_;
  int64_t quads_per_chunk_ = 0;
  int64_t panel_bytes_ = 0;
  int panels_;
  int rows_per_block_ = 0;
  int64_t blocks_ = 0;
  // A layer with few weights is also cut along the sum, so that every thread has work.
  int64_t splits_ = 1;
  // Whether products go straight to the int32 output, rather than through int64 totals.
  bool direct_ = false;
  std::vector<int32_t> a_rows_;
  std::vector<int32_t> a_groups_;
  std::vector<int32_t> output_rows_;
  std::vector<int32_t> block_rows_;
  std::vector<uint32_t> ranges_;
  std::vector<int64_t> unfolded_;
  std::vector<int8_t> zeros_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CONV_WEIGHT_GRADIENT_H_
