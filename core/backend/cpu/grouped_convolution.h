#ifndef NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_
#define NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"

namespace niti::cpu {

// The forward product or the input gradient of a convolution in groups, as a matrix product for
// each. Groups that are too thin for a vector are taken several at a time, as a bundle whose
// weights are zero between them. With a stride, the pixels of an input gradient fall into phases,
// each of which meets only its own places of the window.
class GroupedConv : public ConvProducer {
 public:
  GroupedConv(Context& context, const ConvPlan& plan, Direction direction);

  void Fill(const Block& block, int32_t* to, int thread) const override;

 private:
  struct Phase {
    int64_t first_group = 0;  // in a panel of B
    int pixels = 0;           // of one sample
    std::vector<int32_t> a_rows;
    std::vector<int32_t> a_groups;
    std::vector<int32_t> c_rows;
  };

  void AddPhase(int first_y, int first_x);
  void Pack(const int8_t* weights) override;
  // A bundle's own weights at one place, as the convolution would have them if it had no groups.
  // Returns them, and sets the distance between their rows.
  const int8_t* BundleAt(const int8_t* weights, int bundle, int8_t* scratch, int64_t& stride) const;
  // Gives a product its B and its columns. Returns the first of them in the bundle.
  int Choose(int panel, int64_t group, Gemm& gemm) const;
  const int8_t* Stage(const Block& block, int thread) const;

  ConvShape shape_;
  bool forward_;
  Shape from_;
  Shape to_;
  Signs signs_;
  int bundles_;
  int depth_;    // a bundle's channels in the source
  int columns_;  // and in the result
  int panels_;   // of a bundle
  Window padding_;
  int64_t panel_bytes_ = 0;
  std::vector<int> places_;  // in the order of B
  std::vector<Phase> phases_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_
