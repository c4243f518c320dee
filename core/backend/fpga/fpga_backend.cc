// Trains dense layers on the simulated card. Tensors live on the host between nodes.

#include <algorithm>
#include <functional>

#include "core/backend/fpga/driver.h"
#include "core/backend/modules.h"
#include "core/backend/reference/reference_backend.h"
#include "core/runtime/ranges.h"

namespace niti::fpga {
namespace {

// Predictions, and the nodes that it has no kernel for, run on the host.
class FpgaBackend : public ReferenceBackend {
 public:
  std::string name() const override { return kFpgaName; }
  std::string detail() const override {
    return Concat("a simulated array of ", driver_.side(), " x ", driver_.side());
  }
  std::string limits() const override {
    return "has only dense layers and the paper's update, as with --model mlp --recipe paper";
  }

  // The card has one exponent and one range for a batch, and can only requantize its results.
  bool Supports(const Node& node) const override {
    const Attributes& attributes = node.attributes;
    if (node.fuses_scale || node.fuses_function || node.fuses_pool || node.fuses_relu_backward)
      return false;
    if (IsConv(node.op)) {
      const ConvShape& shape = attributes.conv.shape;
      return attributes.conv.trains && shape.padded().pixels() == 1 && shape.groups == 1;
    }
    if (node.op == Op::kUpdate) return !attributes.proportional;
    if (node.op == Op::kRequantize)
      return node.shape.pixels() == 1 && !attributes.requantize.per_sample;
    return node.op == Op::kBiasGradient && node.shape.pixels() == 1;
  }

  Kernel Prepare(const Node& node) override {
    switch (node.op) {
      case Op::kConv:
        return std::bind_front(&FpgaBackend::Dense, this);
      case Op::kConvBackward:
        return std::bind_front(&FpgaBackend::DenseBackward, this);
      case Op::kWeightGradient:
        return std::bind_front(&FpgaBackend::WeightGradient, this);
      case Op::kBiasGradient:
        return std::bind_front(&FpgaBackend::BiasGradient, this);
      case Op::kRequantize:
        return std::bind_front(&FpgaBackend::Requantize, this);
      case Op::kUpdate:
        return std::bind_front(&FpgaBackend::Update, this);
      default:
        return nullptr;
    }
  }

 private:
  void Dense(const KernelCall& call) {
    const Tensor input = call.conv_input();
    const Parameter weights = call.weights();
    const Parameter bias = call.bias();
    const int exponent = input.exponents[0] + weights.exponent;
    std::vector<int32_t> aligned(bias.size);
    for (int64_t i = 0; i < bias.size; ++i)
      aligned[i] = Align(bias.data[i], bias.exponent - exponent);
    RunGemm({input.batch, call.node.shape.channels,
             Gemm{input.data, true, weights.data, false, input.shape.channels,
                  aligned.empty() ? nullptr : aligned.data()}},
            exponent, call);
  }

  void DenseBackward(const KernelCall& call) {
    const Tensor output_gradient = call.input();
    const Parameter weights = call.weights();
    RunGemm({output_gradient.batch, call.node.shape.channels,
             Gemm{output_gradient.data, true, weights.data, true, output_gradient.shape.channels}},
            output_gradient.exponents[0] + weights.exponent, call);
  }

  void WeightGradient(const KernelCall& call) {
    const Tensor input = call.conv_input();
    SumOverBatch(input.data, input.shape.channels, input.exponents[0], call.tensor(Slot::kOther),
                 call.gradient());
  }

  void BiasGradient(const KernelCall& call) {
    const std::vector<int8_t> ones(call.step.batch, 1);
    SumOverBatch(ones.data(), 1, 0, call.input(), call.gradient());
  }

  void Requantize(const KernelCall& call) {
    const Accumulators input = call.accumulators();
    RunAndRequantize({input.batch, input.shape.channels, {}, {}, input.data, BatchRange(input)},
                     input.exponents[0], call);
  }

  // A tensor is rows of one word each, so that every lane has work.
  void Update(const KernelCall& call) {
    const Gradient gradient = call.gradient();
    const UpdateRule rule = call.rule();
    const Parameter parameter = call.weights();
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

  void RunGemm(Command command, int exponent, const KernelCall& call) {
    if (call.node.fuses_requantize) return RunAndRequantize(command, exponent, call);
    const Accumulators output = call.accumulators();
    command.sums = output.data;
    std::fill_n(output.ranges, output.batch, driver_.Run(command).range);
    std::fill_n(output.exponents, output.batch, exponent);
  }

  void RunAndRequantize(Command command, int exponent, const KernelCall& call) {
    const Requantization requantization = call.requantization();
    command.finish = Finish{.values = call.output().data,
                            .rounding = requantization.rounding,
                            .key = requantization.key,
                            .fixed_shift = requantization.fixed_shift,
                            .relu = requantization.relu};
    std::fill_n(call.output().exponents, command.rows, exponent + driver_.Run(command).shift);
  }

  // A batch is too small to take a gradient past int32.
  void SumOverBatch(const int8_t* inputs, int rows, int exponent, const Tensor& output_gradient,
                    const Gradient& output) {
    const Gemm gemm{.a = inputs, .b = output_gradient.data, .depth = output_gradient.batch};
    *output.range =
        driver_.Run({rows, output_gradient.shape.channels, gemm, {}, output.data}).range;
    *output.exponent = exponent + output_gradient.exponents[0];
  }

  Driver driver_;
};

}  // namespace
}  // namespace niti::fpga

niti::Backend* NitiOpenFpga2() { return new niti::fpga::FpgaBackend; }
