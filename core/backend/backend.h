#ifndef NITI_CORE_BACKEND_BACKEND_H_
#define NITI_CORE_BACKEND_BACKEND_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "core/arith/loss.h"
#include "core/arith/update.h"
#include "core/runtime/operands.h"

namespace niti {

// Memory of a back end, freed when the handle goes.
using Buffer = std::unique_ptr<void, std::function<void(void*)>>;

enum class FloatFormat : uint8_t { kFloat32, kTensorFloat32, kFloat16 };

// The three products of one convolution. Must not outlive its back end.
class Convolution {
 public:
  virtual ~Convolution() = default;

  // `bias` may be null.
  virtual void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
                       const Accumulators& output) = 0;
  virtual void InputGradient(const Tensor& error, const Parameter& weights,
                             const Accumulators& output) = 0;
  virtual void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) = 0;
};

// The layer operations of docs/arithmetic.md. Every back end gives the reference's results bit for
// bit. Operations take effect in order, allocate nothing, and may still be running on a device
// when they return. Not thread-safe.
class Backend {
 public:
  virtual ~Backend() = default;

  virtual std::string name() const = 0;
  // Which device it is, if that is not the CPU.
  virtual std::string detail() const { return ""; }

  // Zeroed memory.
  virtual Buffer Allocate(size_t bytes) = 0;
  virtual void Upload(void* to, const void* from, size_t bytes) = 0;
  virtual void Download(void* to, const void* from, size_t bytes) = 0;

  virtual std::unique_ptr<Convolution> Plan(const ConvPlan& plan) = 0;

  // Works in place.
  virtual void Scale(const Accumulators& sums, const Scaling& scaling) = 0;
  virtual void Multiply(const Tensor& input, const Multipliers& factors,
                        const Accumulators& output) = 0;
  // Shifts and rounds to int8, then applies ReLU and `pooling` (which may be null).
  virtual void Requantize(const Accumulators& input, const Requantization& requantization,
                          const Pooling* pooling, const Tensor& output) = 0;
  // Keeps the elements whose `relu_output` is positive: ReLU in both directions. `output` may be
  // `input`.
  virtual void ReluBackward(const Tensor& input, const int8_t* relu_output,
                            const Tensor& output) = 0;
  // Keeps the errors where `relu_output` is between 0 and 6. `output` may be `error`.
  virtual void Relu6Backward(const Tensor& error, const Tensor& relu_output,
                             const Tensor& output) = 0;
  virtual void Pool(const Tensor& input, const Pooling& pooling, const Tensor& output) = 0;
  // Sends each error to its window's winner, if `relu_output` (which may be null) is positive
  // there.
  virtual void MaxPoolBackward(const Tensor& error, const int8_t* relu_output,
                               const Pooling& pooling, const Tensor& output) = 0;
  // Dropout of one half, in both directions.
  virtual void Dropout(const Tensor& input, RandomKey key, const Tensor& output) = 0;
  virtual void Add(const Tensor& a, const Tensor& b, const Accumulators& output) = 0;
  // Global average pooling, and its gradient.
  virtual void Average(const Tensor& input, const Accumulators& output) = 0;
  virtual void Spread(const Tensor& error, const Accumulators& output) = 0;
  virtual void LossGradient(const Tensor& logits, Softmax softmax, const Targets& targets,
                            const Accumulators& output) = 0;
  virtual void BiasGradient(const Tensor& error, const Gradient& output) = 0;
  // Takes each filter's mean from a gradient of `rows` rows of filters, in place.
  virtual void Centre(const Gradient& gradient, int64_t rows, int filters) = 0;
  virtual void Update(const Gradient& gradient, const UpdateRule& rule,
                      const Parameter& parameter) = 0;
  virtual void ProximalStep(const int8_t* anchor, int32_t share, RandomKey key,
                            const Parameter& parameter) = 0;

  // Operations with their epilogues, which a back end may fuse. A product's output must not be its
  // input.
  virtual void ScaleAndNarrow(const Epilogue& epilogue) {
    if (epilogue.scaling != nullptr) Scale(epilogue.accumulators, *epilogue.scaling);
    Requantize(epilogue.accumulators, epilogue.requantization, epilogue.pooling, epilogue.output);
    GateOutput(epilogue);
  }
  void GateOutput(const Epilogue& epilogue) {
    if (epilogue.relu_backward == Activation::kRelu)
      ReluBackward(epilogue.output, epilogue.relu_output.data, epilogue.output);
    if (epilogue.relu_backward == Activation::kRelu6)
      Relu6Backward(epilogue.output, epilogue.relu_output, epilogue.output);
  }
  virtual void ForwardAndNarrow(Convolution& convolution, const Tensor& input,
                                const Parameter& weights, const Parameter* bias,
                                const Epilogue& epilogue) {
    convolution.Forward(input, weights, bias, epilogue.accumulators);
    ScaleAndNarrow(epilogue);
  }
  virtual void InputGradientAndNarrow(Convolution& convolution, const Tensor& error,
                                      const Parameter& weights, const Epilogue& epilogue) {
    convolution.InputGradient(error, weights, epilogue.accumulators);
    ScaleAndNarrow(epilogue);
  }
  virtual void AddAndNarrow(const Tensor& a, const Tensor& b, const Epilogue& epilogue) {
    Add(a, b, epilogue.accumulators);
    ScaleAndNarrow(epilogue);
  }
  virtual void WidenAndNarrow(const Tensor& input, const Multipliers& factors,
                              const Epilogue& epilogue) {
    Multiply(input, factors, epilogue.accumulators);
    ScaleAndNarrow(epilogue);
  }
  virtual void SpreadAndNarrow(const Tensor& error, const Epilogue& epilogue) {
    Spread(error, epilogue.accumulators);
    ScaleAndNarrow(epilogue);
  }

  // What has become slower than it should be since the last call, for the log.
  virtual std::vector<std::string> TakeWarnings() { return {}; }

  // For `niti bench` alone: the three products in a float library of the same device, if any.
  virtual std::vector<std::function<void()>> FloatBaseline(const ConvPlan& /*plan*/,
                                                           FloatFormat /*format*/) {
    return {};
  }
};

}  // namespace niti

#endif  // NITI_CORE_BACKEND_BACKEND_H_
