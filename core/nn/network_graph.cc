#include "core/nn/network_graph.h"

#include <utility>

#include "core/nn/weight_update.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

// The paper's loss gradient has 11 fraction bits, and loses 4 of them on the way to int8.
constexpr int kPaperLossShift = 4;

class NetworkBuilder {
 public:
  // `recipe` is null for prediction.
  NetworkBuilder(const Architecture& architecture, Part part, int batch, const Recipe* recipe,
                 const FixedScales& fixed = {})
      : architecture_(architecture),
        layers_(architecture.layers()),
        part_(part),
        recipe_(recipe),
        options_{.training = recipe != nullptr,
                 .clamps_before_range = architecture.numerics().clamps_before_range()},
        graph_{.max_batch = batch} {
    if (recipe != nullptr) {
      options_.activation_rounding = recipe->activation_rounding;
      options_.gradient_rounding = recipe->error_rounding;
    }
    values_.input = graph_.AddValue(Int8Type(layers_[part.first].input), Lifetime::kPersistent);
    AddParameters();
    for (int i = part.first; i < part.end; ++i)
      AddForward(i, fixed.empty() ? FixedScale() : fixed[i]);
  }

  // Lets the host read the network's result.
  void ExposeOutput() {
    const LayerBuilder& last = builders_.back();
    if (part_.end == std::ssize(layers_) &&
        (last.weights || architecture_.objective().needs_accumulators()) &&
        architecture_.numerics().predicts_from_accumulators()) {
      values_.accumulators = last.accumulators;
      graph_.MarkOutput(last.accumulators);
    } else {
      values_.output = last.output;
      graph_.MarkOutput(last.output);
    }
  }

  void AddBackward() {
    graph_.phase = Phase::kBackward;
    gradients_.resize(builders_.size());
    gradients_.back().total =
        architecture_.objective().host_loss() != nullptr ? AddHostLoss() : AddCrossEntropy();
    for (int i = part_.end - 1; i >= part_.first; --i) {
      if (!WantsGradient(i)) continue;
      graph_.layer = i;
      LayerBuilder& builder = BuilderOf(i);
      const Gradients found = layers_[i].op->backward(builder, gradients_[i - part_.first].total);
      if (builder.trains) AddUpdates(builder, found, *recipe_, values_);
      for (size_t n = 0; n < layers_[i].inputs.size(); ++n)
        AddGradient(layers_[i].inputs[n], found.inputs[n]);
    }
  }

  NetworkGraph Finish() && { return {std::move(graph_), std::move(values_)}; }

 private:
  // What the readers of a layer's output have sent back so far.
  struct OutputGradients {
    int count = 0;
    ValueId total;
  };

  LayerBuilder& BuilderOf(int layer) { return builders_[layer - part_.first]; }

  // Whether the layer, or any before it, trains.
  bool WantsGradient(int layer) {
    return layer >= part_.first &&
           (BuilderOf(layer).trains || BuilderOf(layer).wants_input_gradient);
  }

  void AddParameters() {
    const int first_trainable =
        recipe_ != nullptr ? architecture_.FirstTrainable(recipe_->freeze) : INT32_MAX;
    for (const TensorInfo& tensor : architecture_.tensors()) {
      const bool trains = std::ssize(values_.parameters) >= first_trainable;
      ParameterValues& parameter = values_.parameters.emplace_back();
      if (tensor.layer < part_.first || tensor.layer >= part_.end) continue;
      const auto add = [&](DataType dtype) {
        return graph_.AddValue(ArrayType(dtype, tensor.size), Lifetime::kPersistent);
      };
      parameter = {add(DataType::kInt8), trains};
      if (trains && recipe_->carry) parameter.carries = add(DataType::kUint8);
      if (trains && recipe_->proximal > 0) parameter.anchor = add(DataType::kInt8);
    }
  }

  // Whether layer i, if it is an activation, acts on the accumulators of the layer before. This is
  // part of the arithmetic, unlike the fusion of kernels, which changes no result.
  bool Fuses(int i) const {
    return i > part_.first && i < part_.end && layers_[i].inputs == std::vector{i - 1} &&
           layers_[i - 1].readers == 1 && layers_[i - 1].op->fuses_activation;
  }

  Activation FusedActivation(int i) const {
    return Fuses(i) ? layers_[i].op->activation : Activation::kNone;
  }

  bool IsFusedFunction(int i) const { return Fuses(i) && layers_[i].op->is_function; }

  void AddForward(int i, const FixedScale& fixed) {
    const LayerInfo& layer = layers_[i];
    graph_.layer = i;
    LayerBuilder builder{graph_, options_, layer};
    for (const int input : layer.inputs) {
      builder.inputs.push_back(input < part_.first ? values_.input : BuilderOf(input).output);
      if (IsFusedFunction(i) || layer.op == &ops::kOutputs)
        builder.input_accumulators.push_back(input < part_.first ? ValueId()
                                                                 : BuilderOf(input).accumulators);
      builder.wants_input_gradient = builder.wants_input_gradient || WantsGradient(input);
    }
    builder.non_negative_input =
        layer.inputs[0] != kNetworkInput && layers_[layer.inputs[0]].non_negative;
    if (layer.weights >= 0) {
      builder.weights = values_.parameters[layer.weights].weights;
      builder.trains = values_.parameters[layer.weights].trains;
    }
    if (layer.bias >= 0) builder.bias = values_.parameters[layer.bias].weights;
    builder.fused_activation = FusedActivation(layer.op->fuses_activation ? i + 1 : i);
    builder.feeds_function = IsFusedFunction(i + 1);
    builder.fixed = fixed;
    builder.output = layer.op->forward(builder);
    values_.layers.push_back(builder.output == builder.input() ? ValueId() : builder.output);
    builders_.push_back(std::move(builder));
  }

  ValueId AddHostLoss() {
    ExposeOutput();
    values_.output_gradient =
        graph_.AddValue(Int8Type(layers_.back().output), Lifetime::kPersistent);
    return values_.output_gradient;
  }

  ValueId AddCrossEntropy() {
    LayerBuilder& last = builders_.back();
    const Shape& shape = last.layer.output;
    const bool paper = recipe_->paper;
    values_.labels = graph_.AddValue(IndexType(DataType::kInt32, {}), Lifetime::kPersistent);
    values_.score = graph_.AddValue(ArrayType(DataType::kInt64, sizeof(Score) / sizeof(int64_t)),
                                    Lifetime::kPersistent);
    if (recipe_->adjust_logits > 0)
      values_.penalties =
          graph_.AddValue(ArrayType(DataType::kInt32, shape.size()), Lifetime::kPersistent);
    const ValueId fine =
        last.Accumulate(Op::kCrossEntropyBackward, shape,
                        {{Slot::kInput, last.output},
                         {Slot::kOther, values_.labels},
                         {Slot::kBias, values_.penalties},
                         {Slot::kState, values_.score}},
                        {.softmax = paper ? Softmax::kPaper : Softmax::kFractional});
    return last.Compute(Op::kRequantize, shape, {{Slot::kAccumulators, fine}},
                        {.requantize = {.rounding = Rounding::kStochastic,
                                        .fixed_shift = paper ? kPaperLossShift : -1},
                         .rounding = {Purpose::kLoss}});
  }

  // Adds one reader's gradient to those of a layer's output.
  void AddGradient(int layer, ValueId gradient) {
    if (!WantsGradient(layer)) return;
    OutputGradients& own = gradients_[layer - part_.first];
    if (++own.count == 1) {
      own.total = gradient;
      return;
    }
    LayerBuilder& builder = BuilderOf(layer);
    const Shape& shape = builder.layer.output;
    RandomSource random =
        builder.Random(builder.layer.block_end >= 0 ? Purpose::kInputGradient : Purpose::kJunction);
    random.repeat = own.count > 2 ? own.count : 0;
    const ValueId sum =
        builder.Accumulate(Op::kAdd, shape, {{Slot::kInput, own.total}, {Slot::kOther, gradient}});
    own.total = builder.Compute(
        Op::kRequantize, shape, {{Slot::kAccumulators, sum}},
        {.requantize = {.rounding = options_.gradient_rounding}, .rounding = random});
  }

  const Architecture& architecture_;
  const std::vector<LayerInfo>& layers_;
  Part part_;
  const Recipe* recipe_;
  BuildOptions options_;
  Graph graph_;
  NetworkValues values_;
  std::vector<LayerBuilder> builders_;
  std::vector<OutputGradients> gradients_;
};

}  // namespace

NetworkGraph PredictionGraph(const Architecture& architecture, Part part, int batch,
                             const FixedScales& fixed) {
  NetworkBuilder builder(architecture, part, batch, nullptr, fixed);
  builder.ExposeOutput();
  return std::move(builder).Finish();
}

NetworkGraph TrainingGraph(const Architecture& architecture, Part part, const Recipe& recipe) {
  NetworkBuilder builder(architecture, part, recipe.batch, &recipe);
  builder.AddBackward();
  return std::move(builder).Finish();
}

}  // namespace niti
