#ifndef NITI_CORE_BACKEND_CPU_WINOGRAD_CONV_H_
#define NITI_CORE_BACKEND_CPU_WINOGRAD_CONV_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/context.h"
#include "core/backend/cpu/tiling.h"

namespace niti::cpu {

// The forward product by Winograd's method, or the input gradient, which is a forward product of
// the gradients with the weights turned around. A's rows are tiles, and its depth is the channels.
class WinogradConv : public ConvProducer {
 public:
  WinogradConv(Context& context, const ConvPlan& plan, Direction direction);

  void Fill(const Block& block, int32_t* to, int thread) const override;

 private:
  void Pack(const int8_t* weights) override;
  void MultiplyTiles(const int8_t* samples, int first, int count, int32_t* output,
                     int thread) const;
  // The evaluated weights of a panel of filters, from channel `first` to the end of its part.
  int32_t* Weights(int first, int filter) const;

  const WinogradKernels& kernels_;
  Direction direction_;
  ConvShape shape_;
  Tiling tiling_;
  int part_;  // the channels are summed in parts of this many, to keep within kWinogradTerms
  int64_t weights_stride_;
  int64_t inputs_stride_;
  std::vector<int8_t> zeros_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_WINOGRAD_CONV_H_
