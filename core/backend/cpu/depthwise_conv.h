#ifndef NITI_CORE_BACKEND_CPU_DEPTHWISE_CONV_H_
#define NITI_CORE_BACKEND_CPU_DEPTHWISE_CONV_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"

namespace niti::cpu {

// The forward product or the input gradient of a depthwise convolution. Four lines of the source
// are woven into groups, so that one instruction multiplies a column of the window in each channel.
// A weave serves every line of the result whose window it covers, each with the weights moved to
// other places in their groups. With dilation, a weave's lines and those it serves are that far
// apart.
class DepthwiseConv : public ConvProducer {
 public:
  DepthwiseConv(Context& context, const ConvPlan& plan, Direction direction);

  void Fill(const Block& block, int32_t* to, int thread) const override;

 private:
  // Which places of the window, along one axis, join a pixel of the result to the source's.
  struct Axis {
    bool forward;
    int size;
    int stride;
    int pad;
    int dilation;

    // The window's place for a result and a source, which may be outside it.
    int Place(int result, int source) const {
      return (forward ? source + pad - result * stride : result + pad - source * stride) / dilation;
    }
    int First(int result) const;
    int Last(int result) const;
  };

  // The pixels of a line that are `every` apart from `first`, which have the same places.
  struct Phase {
    int first = 0;
    int pixels = 0;
    std::vector<int> sources;  // for the first of them, in the padded line
    std::vector<int> places;
  };

  void Pack(const int8_t* weights) override;
  int64_t WeightsAt(int pattern, int weave, int x) const;
  void WeaveLines(const int8_t* sample, int first, int8_t* to) const;
  void MultiplyLine(int pattern, const int8_t* woven, int32_t* to, int thread) const;

  Shape from_;
  Shape to_;
  Axis down_;
  Axis across_;
  Signs signs_;
  int weaves_;  // of four lines, to cover a window
  // A pattern is the window's row that meets the first woven line, less the least that it can be.
  int least_row_;
  int patterns_;
  int left_ = 0;  // pixels of padding
  int64_t line_bytes_ = 0;
  std::vector<Phase> phases_;
  std::vector<int8_t> zeros_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_DEPTHWISE_CONV_H_
