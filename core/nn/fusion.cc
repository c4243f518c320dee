#include "core/nn/fusion.h"

#include <algorithm>

#include "core/nn/ops/operations.h"

namespace niti {

std::vector<Step> Fuse(const Architecture& architecture, int first, int end, int first_trainable) {
  const std::vector<LayerInfo>& nodes = architecture.layers();
  // Whether a node is the only reader of the one before.
  const auto follows = [&](int i) {
    return i > first && i < end && nodes[i].inputs == std::vector{i - 1} &&
           nodes[i - 1].readers == 1;
  };
  std::vector<bool> gets_error(end);
  std::vector<Step> steps;
  for (int i = first; i < end; i = steps.back().last + 1) {
    const LayerInfo& node = nodes[i];
    Step step{.node = i, .last = i};
    const auto take = [&](LayerKind kind) {
      const bool taken = follows(step.last + 1) && nodes[step.last + 1].kind == kind;
      step.last += taken ? 1 : 0;
      return taken;
    };
    if (OperationOf(node.kind).requantizes) {
      if (take(LayerKind::kRelu)) {
        step.limit = Activation::kRelu;
      } else if (take(LayerKind::kRelu6)) {
        step.limit = Activation::kRelu6;
      }
    }
    const bool product = node.weights >= 0;
    if (product && step.limit != Activation::kRelu6 && take(LayerKind::kMaxPool))
      step.pool = step.last;
    step.non_negative_input = node.inputs[0] != kNetworkInput && nodes[node.inputs[0]].non_negative;
    step.wants_error = std::ranges::any_of(
        node.inputs, [&](int input) { return input != kNetworkInput && gets_error[input]; });
    step.gets_error = step.wants_error || node.weights >= first_trainable;
    step.shares_error =
        product && follows(i) && nodes[steps.back().node].weights >= 0 && steps.back().pool < 0;
    if (step.shares_error) {
      step.input_limit = steps.back().limit;
      steps.back().is_gated = true;
    }
    gets_error[step.last] = step.gets_error;
    steps.push_back(step);
  }
  return steps;
}

}  // namespace niti
