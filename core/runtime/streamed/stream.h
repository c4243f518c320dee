#ifndef NITI_CORE_RUNTIME_STREAMED_STREAM_H_
#define NITI_CORE_RUNTIME_STREAMED_STREAM_H_

#include <cstdint>

#include "core/runtime/call.h"

// The streamed kernels predict one sample in as little memory as they can, for microcontrollers.
// An operation makes a few accumulators at a time, on the stack, and they go straight to int8.
// An operation is a struct like those of pixelwise.h.

namespace niti::streamed {

// An element-wise function that acts on a node's accumulators once they are scaled. It is the
// kernel's state, and its arguments are the node's.
struct Function {
  int (*exponent)(int exponent, const int32_t* arguments);
  void (*apply)(int32_t* values, int count, int exponent, const int32_t* arguments);
};

// By its place among ElementwiseFunctions.
template <int kIndex>
inline constexpr Function kFunction = {
    [](int exponent, const int32_t* arguments) {
      return FunctionAt<kIndex>::OutputExponent(exponent, arguments);
    },
    [](int32_t* values, int count, int exponent, const int32_t* arguments) {
      for (int i = 0; i < count; ++i)
        values[i] = FunctionAt<kIndex>::Forward(values[i], exponent, arguments);
    }};

// An operation, with its type hidden so that all share one copy of the code that follows them.
struct Source {
  const void* operation;
  void (*fill)(const void* operation, const ChannelRun& run, int32_t* to);
  int exponent;
};

// Stores the accumulators if the node does not requantize.
void Stream(const Source& source, const KernelCall& call);

template <typename Operation>
void Run(const KernelCall& call) {
  const Operation operation = Operation::Of(call);
  const auto fill = [](const void* own, const ChannelRun& run, int32_t* to) {
    static_cast<const Operation*>(own)->Fill(run, to);
  };
  Stream({&operation, fill, operation.Exponent(0)}, call);
}

// These two have no accumulators. The pool keeps no indices.
void MaxPool(const KernelCall& call);
void Relu(const KernelCall& call);

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_STREAM_H_
