#ifndef NITI_CORE_BACKEND_CPU_TAP_CONV_H_
#define NITI_CORE_BACKEND_CPU_TAP_CONV_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/weight_panels.h"

namespace niti::cpu {

// The forward product or the input gradient of a deep layer, one place in the window at a time.
// Each takes only the pixels for which it is inside the image, so padding and strides cost no
// product and no copy. In an image of 5 x 5, a quarter of the places are padding.
class TapConv : public ConvProducer {
 public:
  static bool Suits(const ConvShape& shape, Direction direction, const Kernels& kernels);

  TapConv(Context& context, const ConvPlan& plan, Direction direction);

  void Fill(const Block& block, int32_t* to, int thread) const override;

 private:
  struct Tap {
    int64_t first_group = 0;
    int pixels = 0;  // in a sample
    std::vector<int32_t> a_rows;
    std::vector<int32_t> c_rows;
  };

  void Pack(const int8_t* weights) override;

  Direction direction_;
  Shape from_;
  Shape to_;
  Signs signs_;
  WeightPanels panels_;
  std::vector<Tap> taps_;  // the one with the most pixels first
  std::vector<int32_t> a_groups_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_TAP_CONV_H_
