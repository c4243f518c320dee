// The layers that copy runs of values: concat, reshape, and the end of a network with several
// outputs.

#include "core/base/error.h"
#include "core/ops/operators.h"

namespace niti::ops {
namespace {

constexpr Option kConcatOptions[] = {kAxisOption};
constexpr Option kReshapeOptions[] = {{"shape", Option::Kind::kList, 0, 1, kMaxSampleSize}};

// How many neighbouring values share their places along the axes before this one.
int RunLength(const Shape& shape, int axis) {
  return (axis == 0 ? shape.height : 1) * (axis <= 1 ? shape.width : 1) * shape.channels;
}

ValueId CopyRuns(LayerBuilder& builder, ValueId from, const Shape& shape,
                 const Interleaving& runs) {
  return builder.Narrow(
      builder.Accumulate(Op::kInterleave, shape, {{Slot::kInput, from}}, {.interleave = runs}),
      WideTensor::kWidening);
}

// Each input gets its own part of the gradient.
Gradients Parted(LayerBuilder& builder, ValueId output_gradient, int axis) {
  Gradients gradients;
  Interleaving runs{.stride = RunLength(builder.layer.output, axis)};
  for (const ValueId input : builder.inputs) {
    const Shape shape = builder.ShapeOf(input);
    runs.length = RunLength(shape, axis);
    gradients.inputs.push_back(CopyRuns(builder, output_gradient, shape, runs));
    runs.first += runs.length;
  }
  return gradients;
}

// The accumulators of all the inputs side by side. They are joined two at a time, and not rounded
// to int8 between.
template <typename InputAt>
ValueId Joined(LayerBuilder& builder, const InputAt& input_at, int axis, bool flattens) {
  const auto extents = [&](ValueId id) {
    return flattens ? Extents{1, 1, builder.ShapeOf(id).size()} : ExtentsOf(builder.ShapeOf(id));
  };
  ValueId joined = input_at(0);
  for (size_t i = 1; i == 1 || i < builder.inputs.size(); ++i) {
    const ValueId next = i < builder.inputs.size() ? input_at(i) : ValueId();
    Extents both = extents(joined);
    if (next) both[axis] += extents(next)[axis];
    const int length = RunLength(builder.ShapeOf(joined), flattens ? 0 : axis);
    const int other = next ? RunLength(builder.ShapeOf(next), flattens ? 0 : axis) : 0;
    joined = builder.Accumulate(
        Op::kInterleave,
        {static_cast<int>(both[0]), static_cast<int>(both[1]), static_cast<int>(both[2])},
        {{Slot::kInput, joined}, {Slot::kOther, next}}, {.interleave = {length, other, 0, length}});
  }
  return joined;
}

void InferConcat(ShapeInference& inference) {
  const int axis = NumberOf(kAxisOption, inference.layer.options);
  Extents total = ExtentsOf(inference.layer.input);
  total[axis] = 0;
  for (const Shape& input : inference.inputs) {
    Extents joined = ExtentsOf(input);
    total[axis] = joined[axis] += total[axis];
    if (joined != total)
      inference.Refuse(Concat("cannot join ", ToString(input), " to it along its 'axis'"));
  }
  inference.SetOutput(total);
}

ValueId ConcatForward(LayerBuilder& builder) {
  return builder.RequantizeOutput(Joined(
      builder, [&](size_t i) { return builder.inputs[i]; },
      NumberOf(kAxisOption, builder.layer.options), false));
}

Gradients ConcatBackward(LayerBuilder& builder, ValueId output_gradient) {
  return Parted(builder, output_gradient, NumberOf(kAxisOption, builder.layer.options));
}

void InferOutputs(ShapeInference& inference) {
  if (inference.layer.readers > 0) inference.Refuse("is not the last");
  int64_t size = 0;
  for (const Shape& input : inference.inputs) size += input.size();
  inference.SetOutput({1, 1, size});
}

ValueId OutputsForward(LayerBuilder& builder) {
  return builder.RequantizeOutput(
      Joined(builder, [&](size_t i) { return builder.finest_input(i); }, kChannelAxis, true));
}

Gradients WholeBackward(LayerBuilder& builder, ValueId output_gradient) {
  return Parted(builder, output_gradient, 0);
}

void InferReshape(ShapeInference& inference) {
  const std::vector<int> shape = NumbersOf(kReshapeOptions[0], inference.layer.options);
  if (shape.size() != 3) inference.Refuse("needs a 'shape' of [height, width, channels]");
  inference.SetOutput({shape[0], shape[1], shape[2]});
  if (inference.layer.output.size() != inference.layer.input.size())
    inference.Refuse(Concat("cannot make ", ToString(inference.layer.output), " of that"));
}

ValueId ReshapeForward(LayerBuilder& builder) {
  const Shape& shape = builder.layer.output;
  return CopyRuns(builder, builder.input(), shape, {.length = RunLength(shape, 0)});
}

}  // namespace

constinit const Operator kConcat{.name = "concat",
                                 .options = kConcatOptions,
                                 .inputs = 2,
                                 .takes_more_inputs = true,
                                 .feature = "concat",
                                 .infer_shape = InferConcat,
                                 .forward = ConcatForward,
                                 .backward = ConcatBackward};

constinit const Operator kOutputs{.name = "outputs",
                                  .takes_more_inputs = true,
                                  .gives_accumulators = true,
                                  .feature = "outputs",
                                  .infer_shape = InferOutputs,
                                  .forward = OutputsForward,
                                  .backward = WholeBackward};

constinit const Operator kReshape{.name = "reshape",
                                  .options = kReshapeOptions,
                                  .feature = "reshape",
                                  .infer_shape = InferReshape,
                                  .forward = ReshapeForward,
                                  .backward = WholeBackward};

}  // namespace niti::ops
