#ifndef NITI_CORE_RUNTIME_STREAMED_STREAM_H_
#define NITI_CORE_RUNTIME_STREAMED_STREAM_H_

#include <cstdint>

#include "core/runtime/call.h"

// The streamed kernels work in as little memory as they can, for microcontrollers. An operation
// makes a few accumulators at a time, on the stack, and they go straight to int8. An operation is a
// struct like those of pixelwise.h. A batch is one sample, or else all of it has one exponent.

namespace niti::streamed {

inline constexpr int kLongestRun = 32;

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
  void* operation;
  // Makes the run that has this number, in room for kLongestRun. A run may be empty.
  ChannelRun (*fill)(void* operation, const Shape& shape, int number, int32_t* to);
  int exponent;
  int runs;
  // The runs are made in so many sweeps, each of which is spread over them all. The first then
  // finds about the largest values, and few runs are made twice.
  int sweeps;
};

inline constexpr int kMostSweeps = 7;

// Stores the accumulators if the node has no int8 output.
void Stream(const Source& source, const KernelCall& call);

// The runs of a batch, in the order of its values.
ChannelRun RunAt(const Shape& shape, int number);
inline int RunCount(const Shape& shape, int batch) {
  return batch * shape.height * shape.width * CeilDiv(shape.channels, kLongestRun);
}

// That of a run's first value in its batch.
inline int IndexOf(const ChannelRun& run, const Shape& shape) {
  return ((run.sample * shape.height + run.y) * shape.width + run.x) * shape.channels + run.first;
}

template <typename Operation>
void Run(const KernelCall& call) {
  Operation operation = Operation::Of(call);
  const auto fill = [](void* own, const Shape& shape, int number, int32_t* to) {
    const ChannelRun run = RunAt(shape, number);
    static_cast<const Operation*>(own)->Fill(run, to);
    return run;
  };
  const int runs = RunCount(call.node.shape, call.step.batch);
  Stream({&operation, fill, operation.Exponent(0), runs, kMostSweeps}, call);
}

// These have no accumulators. The pool keeps indices only if its node has them.
void MaxPool(const KernelCall& call);
void MaxPoolBackward(const KernelCall& call);
void ReluBackward(const KernelCall& call);

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_STREAM_H_
