// A convolution's three products, each as a series of GEMMs over bounded chunks of patches.

#include "core/backend/cuda/gradient_gemm.h"
#include "core/backend/cuda/image_gemm.h"

namespace niti::cuda {

Kernel PrepareGemmConv(Context& context, const Node& node) {
  const ConvPlan& plan = node.attributes.conv;
  if (node.op == Op::kWeightGradient) {
    return [gemm = std::make_shared<GradientGemm>(context, plan)](const KernelCall& call) {
      gemm->Run(call.conv_input(), call.tensor(Slot::kOther), call.gradient());
    };
  }
  const bool backward = node.op == Op::kConvBackward;
  return [gemm = std::make_shared<ImageGemm>(context, plan, backward),
          backward](const KernelCall& call) {
    const Tensor images = backward ? call.input() : call.conv_input();
    if (call.node.fuses_requantize) {
      gemm->RunAndRequantize(images, call.weights(), TermsOf(call), EpilogueOf(call));
    } else {
      gemm->Run(images, call.weights(), TermsOf(call), call.accumulators());
    }
  };
}

}  // namespace niti::cuda
