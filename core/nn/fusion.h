#ifndef NITI_CORE_NN_FUSION_H_
#define NITI_CORE_NN_FUSION_H_

#include <vector>

#include "core/arith/scaling.h"
#include "core/nn/architecture.h"

namespace niti {

// One or more nodes that run as one.
struct Step {
  int node = 0;
  int last = 0;  // whose output it gives
  Activation limit = Activation::kNone;
  int pool = -1;  // a max-pool's node
  bool non_negative_input = false;
  bool wants_error = false;  // whether a layer before it trains
  bool gets_error = false;   // whether it, or a layer before it, trains
  // Whether its input's error may go in the workspace's scratch, because the step just before is a
  // product, which is done with it before any other step runs.
  bool shares_error = false;
  // It then also takes that error through the clamp of the step before, which is gated already.
  Activation input_limit = Activation::kNone;
  bool is_gated = false;
};

// The steps of the nodes [first, end), in which tensors train from `first_trainable` on.
std::vector<Step> Fuse(const Architecture& architecture, int first, int end, int first_trainable);

}  // namespace niti

#endif  // NITI_CORE_NN_FUSION_H_
