#ifndef NITI_CORE_GRAPH_SAMPLE_CONVOLUTION_H_
#define NITI_CORE_GRAPH_SAMPLE_CONVOLUTION_H_

#include <cstdint>

#include "core/graph/compiled_graph.h"

// One pass of a convolution on random operands, for benchmarks and for comparing back ends.

namespace niti {

// `op` is one of the three passes. With a seed of 0 every value is 127, which makes the largest
// sums. Its one node's accumulators are the output.
Graph SampleConvolutionGraph(const ConvPlan& plan, Op op, uint64_t seed, bool with_bias = false);

class SampleConvolution {
 public:
  SampleConvolution(Backend& backend, const ConvPlan& plan, Op op)
      : SampleConvolution(backend, SampleConvolutionGraph(plan, op, 1)) {}

  // The pass has finished when this returns.
  void Run() {
    compiled_.Run(Phase::kForward, {.batch = batch_});
    compiled_.ReadExponents(output_, 1);
  }

 private:
  SampleConvolution(Backend& backend, Graph graph)
      : batch_(graph.max_batch),
        output_(graph.nodes.front()[Slot::kAccumulators]),
        compiled_(backend, std::move(graph)) {}

  int batch_;
  ValueId output_;
  CompiledGraph compiled_;
};

}  // namespace niti

#endif  // NITI_CORE_GRAPH_SAMPLE_CONVOLUTION_H_
