#ifndef NITI_CORE_RUNTIME_PORTABLE_H_
#define NITI_CORE_RUNTIME_PORTABLE_H_

#include "core/runtime/call.h"

// The portable kernels: one for each operation, as plain loops on host memory. They define the
// results, so every other kernel must equal them bit for bit. None takes a fused node.

namespace niti::portable {

KernelFunction KernelOf(Op op);

// convolution.cc
void Conv(const KernelCall& call);
void ConvBackward(const KernelCall& call);
void WeightGradient(const KernelCall& call);
void BiasGradient(const KernelCall& call);

// elementwise.cc
void Add(const KernelCall& call);
void Multiply(const KernelCall& call);
void Elementwise(const KernelCall& call);
void Pixelwise(const KernelCall& call);
void ReluBackward(const KernelCall& call);
void Dropout(const KernelCall& call);

// pooling.cc
void GlobalPool(const KernelCall& call);
void GlobalPoolBackward(const KernelCall& call);
void MaxPool(const KernelCall& call);
void MaxPoolBackward(const KernelCall& call);

// requantize.cc
void Scale(const KernelCall& call);
void Requantize(const KernelCall& call);

// training.cc
void CrossEntropyBackward(const KernelCall& call);
void Centre(const KernelCall& call);
void Normalise(const KernelCall& call);
void Update(const KernelCall& call);
void ProximalStep(const KernelCall& call);

}  // namespace niti::portable

#endif  // NITI_CORE_RUNTIME_PORTABLE_H_
