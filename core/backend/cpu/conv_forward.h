#ifndef NITI_CORE_BACKEND_CPU_CONV_FORWARD_H_
#define NITI_CORE_BACKEND_CPU_CONV_FORWARD_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/weight_panels.h"

namespace niti::cpu {

// The forward product, or an input gradient that is the forward product of the gradients with the
// weights turned around. A's rows are output pixels, and its groups run along the rows of their
// windows in the input; B is the weights.
class ConvForward : public ConvProducer {
 public:
  ConvForward(Context& context, const ConvPlan& plan, Direction direction);

  void Fill(const Block& block, int32_t* to, int thread) const override;

 private:
  void Pack(const int8_t* weights) override;
  // The block's input as A needs it: itself, or a padded and offset copy.
  const int8_t* Stage(const Block& block, int offset, int thread) const;
  // Whether the block's input has few enough outliers, which it lists.
  bool Clamps(const Block& block, std::vector<int64_t>& outliers) const;
  void AddExcesses(const Block& block, const std::vector<int64_t>& outliers, int32_t* to) const;

  Direction direction_;
  Fold fold_;
  Signs signs_;
  bool may_clamp_;
  WeightPanels panels_;
  std::vector<int32_t> a_rows_;
  std::vector<int32_t> a_groups_;
  std::vector<int32_t> c_rows_;
  std::vector<int8_t> turned_weights_;
  std::vector<int8_t> folded_weights_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CONV_FORWARD_H_
