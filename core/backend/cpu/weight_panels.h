#ifndef NITI_CORE_BACKEND_CPU_WEIGHT_PANELS_H_
#define NITI_CORE_BACKEND_CPU_WEIGHT_PANELS_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/context.h"

namespace niti::cpu {

// A convolution's weights as operand B: in panels of filters, with groups along the window's rows.
// A row's last group may reach past the window, and the weights there are zero.
class WeightPanels {
 public:
  WeightPanels(Context& context, const ConvShape& shape);

  int64_t bytes() const { return panel_bytes_ * count(); }
  int count() const { return CeilDiv(shape_.filters, context_.kernels.panel); }

  void Pack(const int8_t* weights, int8_t* to) const;

  // From the weights of the convolution whose input gradient this is: the window is turned around,
  // and channels and filters change places. The channels must be whole groups.
  void PackTurned(const int8_t* weights, int8_t* to) const;

  // Gives a product its B, from a group on, and its columns. Returns the first of them.
  int Choose(const int8_t* packed, int panel, int64_t group, Gemm& gemm) const;

 private:
  Context& context_;
  ConvShape shape_;
  int64_t groups_per_row_;
  int64_t panel_bytes_;
  std::vector<int8_t> zeros_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_WEIGHT_PANELS_H_
