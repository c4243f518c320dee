#ifndef NITI_CORE_BACKEND_CPU_CONV_INPUT_GRADIENT_H_
#define NITI_CORE_BACKEND_CPU_CONV_INPUT_GRADIENT_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/context.h"

namespace niti::cpu {

// An input gradient that is no forward product, as with a stride or without padding. A's rows are
// the output gradient's pixels and B's columns run along a row of the window, so each product adds
// to the stretch of the input that the window row covered. No stride or padding wastes a product,
// and few channels still fill a vector.
//
// Gradients are signed, and x86 wants A unsigned. VNNI takes them plus 128. Without it only [0,
// 128] multiplies exactly, so gradients are clamped to +-64 and offset by 64, and the few pixels
// that were clamped are multiplied a second time for what they lost.
class ConvInputGradient : public ConvProducer {
 public:
  ConvInputGradient(Context& context, const ConvPlan& plan);

  void Fill(const Block& block, int32_t* to, int thread) const override;

 private:
  struct Panel {
    int64_t first_weight;
    int32_t c_offset;
    int columns;
  };

  void Pack(const int8_t* weights) override;
  // Adds the products of `rows` (A, and the row tables) with every panel to `rows.c`.
  void Scatter(const Gemm& rows) const;
  // The product for what clamping took from these gradients.
  Gemm Remainders(const int8_t* gradients, int64_t size, int32_t* sums, int thread) const;
  // Where the window of an output gradient pixel starts in the padded input.
  int32_t Corner(int64_t pixel) const;

  ConvShape shape_;
  int offset_;
  int64_t panel_bytes_ = 0;
  std::vector<Panel> panels_;
  std::vector<int32_t> a_rows_;
  std::vector<int32_t> a_groups_;
  std::vector<int32_t> c_rows_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CONV_INPUT_GRADIENT_H_
