// Trains dense layers on the simulated card. Tensors live on the host between operations.

#include <algorithm>

#include "core/backend/fpga/driver.h"
#include "core/backend/modules.h"
#include "core/backend/reference/reference_backend.h"
#include "core/base/error.h"
#include "core/runtime/ranges.h"

namespace niti::fpga {
namespace {

Finish FinishOf(const Requantization& requantization, const Tensor& output) {
  return {.values = output.data,
          .rounding = requantization.rounding,
          .key = requantization.key,
          .fixed_shift = requantization.fixed_shift,
          .relu = requantization.relu};
}

// A gradient is summed over the batch, which is too small to take it past int32.
void SumOverBatch(Driver& driver, const int8_t* inputs, int rows, int columns, const Tensor& error,
                  const Gradient& output) {
  *output.range = driver
                      .Run({rows,
                            columns,
                            Product{.a = inputs, .b = error.data, .depth = error.batch},
                            {},
                            output.data})
                      .range;
}

// A layer that trains. Its samples share an exponent and a range.
class DenseLayer : public Convolution {
 public:
  DenseLayer(Driver& driver, const ConvShape& shape)
      : driver_(driver), inputs_(shape.input.channels), outputs_(shape.filters), bias_(outputs_) {}

  Command ForwardCommand(const Tensor& input, const Parameter& weights, const Parameter* bias) {
    for (int i = 0; bias != nullptr && i < outputs_; ++i)
      bias_[i] = Align(bias->data[i], bias->exponent - input.exponents[0] - weights.exponent);
    return {input.batch, outputs_,
            Product{input.data, true, weights.data, false, inputs_,
                    bias == nullptr ? nullptr : bias_.data()}};
  }

  Command BackwardCommand(const Tensor& error, const Parameter& weights) const {
    return {error.batch, inputs_, Product{error.data, true, weights.data, true, outputs_}};
  }

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Accumulators& output) override {
    Store(ForwardCommand(input, weights, bias), input.exponents[0] + weights.exponent, output);
  }

  void InputGradient(const Tensor& error, const Parameter& weights,
                     const Accumulators& output) override {
    Store(BackwardCommand(error, weights), error.exponents[0] + weights.exponent, output);
  }

  void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) override {
    SumOverBatch(driver_, input.data, inputs_, outputs_, error, output);
    *output.exponent = input.exponents[0] + error.exponents[0];
  }

 private:
  void Store(Command command, int exponent, const Accumulators& output) {
    command.sums = output.data;
    std::fill_n(output.ranges, output.batch, driver_.Run(command).range);
    std::fill_n(output.exponents, output.batch, exponent);
  }

  Driver& driver_;
  int inputs_;
  int outputs_;
  std::vector<int32_t> bias_;
};

// What it does not override is the host's, and so are predictions.
class FpgaBackend : public ReferenceBackend {
 public:
  std::string name() const override { return kFpgaName; }
  std::string detail() const override {
    return Concat("a simulated array of ", driver_.side(), " x ", driver_.side());
  }

  std::unique_ptr<Convolution> Plan(const ConvPlan& plan) override {
    const ConvShape& shape = plan.shape;
    if (!plan.weight_gradient) return ReferenceBackend::Plan(plan);
    if (shape.padded().pixels() > 1 || shape.groups > 1)
      throw InputError("the FPGA has only dense layers");
    return std::make_unique<DenseLayer>(driver_, shape);
  }

  void ForwardAndNarrow(Convolution& convolution, const Tensor& input, const Parameter& weights,
                        const Parameter* bias, const Epilogue& epilogue) override {
    auto* layer = dynamic_cast<DenseLayer*>(&convolution);
    if (layer == nullptr || !IsPlain(epilogue))
      return Backend::ForwardAndNarrow(convolution, input, weights, bias, epilogue);
    RunAndRequantize(layer->ForwardCommand(input, weights, bias),
                     input.exponents[0] + weights.exponent, epilogue);
  }

  void InputGradientAndNarrow(Convolution& convolution, const Tensor& error,
                              const Parameter& weights, const Epilogue& epilogue) override {
    auto* layer = dynamic_cast<DenseLayer*>(&convolution);
    if (layer == nullptr || !IsPlain(epilogue))
      return Backend::InputGradientAndNarrow(convolution, error, weights, epilogue);
    RunAndRequantize(layer->BackwardCommand(error, weights), error.exponents[0] + weights.exponent,
                     epilogue);
    GateOutput(epilogue);
  }

  void Requantize(const Accumulators& input, const Requantization& requantization,
                  const Pooling* pooling, const Tensor& output) override {
    const Epilogue epilogue{input, nullptr, requantization, pooling, output};
    if (!IsPlain(epilogue))
      return ReferenceBackend::Requantize(input, requantization, pooling, output);
    RunAndRequantize(
        {input.batch, static_cast<int>(input.shape.size()), {}, {}, input.data, BatchRange(input)},
        input.exponents[0], epilogue);
  }

  void BiasGradient(const Tensor& error, const Gradient& output) override {
    const std::vector<int8_t> ones(error.batch, 1);
    SumOverBatch(driver_, ones.data(), 1, error.shape.channels, error, output);
    *output.exponent = error.exponents[0];
  }

  // A tensor is rows of one word each, so that every lane has work.
  void Update(const Gradient& gradient, const UpdateRule& rule,
              const Parameter& parameter) override {
    if (rule.proportional) throw InputError("the FPGA has only the paper's update");
    const int64_t size = RoundUp<int64_t>(parameter.size, driver_.side());
    std::vector<int32_t> sums(gradient.data, gradient.data + parameter.size);
    std::vector<int8_t> weights(parameter.data, parameter.data + parameter.size);
    sums.resize(size);
    weights.resize(size);
    driver_.Run({static_cast<int>(size / driver_.side()),
                 driver_.side(),
                 {},
                 Finish{weights.data(), true, rule.rounding, rule.key, rule.max_bits},
                 sums.data(),
                 *gradient.range});
    std::copy_n(weights.data(), parameter.size, parameter.data);
  }

 private:
  static bool IsPlain(const Epilogue& epilogue) {
    return epilogue.scaling == nullptr && epilogue.pooling == nullptr &&
           !epilogue.requantization.per_sample;
  }

  void RunAndRequantize(Command command, int exponent, const Epilogue& epilogue) {
    command.finish = FinishOf(epilogue.requantization, epilogue.output);
    std::fill_n(epilogue.output.exponents, command.rows, exponent + driver_.Run(command).shift);
  }

  Driver driver_;
};

}  // namespace
}  // namespace niti::fpga

niti::Backend* NitiOpenFpga1() { return new niti::fpga::FpgaBackend; }
