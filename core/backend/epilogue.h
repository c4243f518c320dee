#ifndef NITI_CORE_BACKEND_EPILOGUE_H_
#define NITI_CORE_BACKEND_EPILOGUE_H_

#include "core/runtime/call.h"

namespace niti {

// The way from a node's accumulators to its int8 output. A kernel that takes it all in one go need
// never write the accumulators.
struct Epilogue {
  Accumulators accumulators;         // scratch, unless the node only requantizes
  const Scaling* scaling = nullptr;  // if it has an activation, the requantization must have ReLU
  Requantization requantization;
  const Pooling* pooling = nullptr;
  Tensor output;
  // For a gradient with no pooling: the ReLU that it then goes back through, and that one's output.
  Activation relu_backward = Activation::kNone;
  Tensor relu_output;
};

// That of a node which requantizes.
class EpilogueOf : public Epilogue {
 public:
  explicit EpilogueOf(const KernelCall& call)
      : Epilogue{call.accumulators(),
                 call.node.fuses_scale ? &scaling_ : nullptr,
                 call.requantization(),
                 call.node.fuses_pool ? &pooling_ : nullptr,
                 call.output(),
                 call.attributes().relu_backward,
                 call.tensor(Slot::kReluOutput)},
        scaling_(call.scaling()),
        pooling_(call.pooling()) {}
  EpilogueOf(const EpilogueOf&) = delete;
  EpilogueOf& operator=(const EpilogueOf&) = delete;

 private:
  Scaling scaling_;
  Pooling pooling_;
};

}  // namespace niti

#endif  // NITI_CORE_BACKEND_EPILOGUE_H_
