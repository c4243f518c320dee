#ifndef NITI_CORE_BACKEND_CPU_WINOGRAD_WEIGHT_GRADIENT_H_
#define NITI_CORE_BACKEND_CPU_WINOGRAD_WEIGHT_GRADIENT_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/context.h"
#include "core/backend/cpu/tiling.h"

namespace niti::cpu {

// The weight gradient by Winograd's method. A's rows are channels, and its depth is the tiles.
// A task sums one split of the tiles for one block of channels and filters.
class WinogradWeightGradient : public WeightGradientKernel {
 public:
  WinogradWeightGradient(Context& context, const ConvPlan& plan);
  void Run(const Tensor& input, const Tensor& output_gradient, const Gradient& output) override;

 private:
  struct Block {
    int channel;
    int channels;
    int filter;
    int filters;
  };

  void Evaluate(const Tensor& input, const Tensor& output_gradient, const Block& block,
                Stretch tiles, int thread) const;
  void Multiply(const Block& block, int64_t tiles, bool accumulate, int32_t* gradient,
                int thread) const;
  // The sums of a split. The first split's are the output itself.
  int32_t* Accumulators(int64_t split, const Gradient& output) const;

  Context& context_;
  const WinogradKernels& kernels_;
  ConvShape shape_;
  Tiling tiling_;
  std::vector<Block> blocks_;
  int64_t splits_ = 1;
  std::vector<uint32_t> ranges_;
  std::vector<int8_t> zeros_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_WINOGRAD_WEIGHT_GRADIENT_H_
