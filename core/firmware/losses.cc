#include "core/firmware/losses.h"

#include "core/arith/residual.h"

namespace niti::firmware {
namespace {

int OutputCount(const Program& program) {
  return static_cast<int>(program.prediction.values[program.predicted.output].type.shape.size());
}

void AddSaturating(int64_t more, int64_t& total) { total += Min(more, INT64_MAX - total); }

void ScoreClass(const Context& context, const Operand& output, int label) {
  const int classes = OutputCount(*context.program);
  auto* const values = static_cast<int8_t*>(output.data);
  // Each byte is written after the accumulator that it lies in has been read.
  const Logits logits =
      output.type->dtype == DataType::kInt32
          ? LogitsOf(static_cast<const int32_t*>(output.data), classes, *output.exponents, values)
          : Logits{values, classes, *output.exponents};
  const int right = Predicted(logits) == label ? 1 : 0;
  Score& score = context.score();
  ++score.samples;
  score.correct += right;
  score.loss += CrossEntropy(logits, label);
  if (context.program->details == 0) return;
  ++context.details()[label];
  context.details()[classes + label] += right;
}

void SubtractInput(const Sample& sample, const Augmentation& moved, bool is_compressed,
                   int32_t* values) {
  for (int y = 0; y < moved.input.height; ++y) {
    for (int x = 0; x < moved.input.width; ++x) {
      const int8_t* pixel = sample.values + moved.SourceOf(y, x);
      for (int c = 0; c < moved.input.channels; ++c)
        *values++ -= TargetOfInput(pixel[c], sample.exponent, is_compressed);
    }
  }
}

// A forecast's targets are followed by those of the season before.
void SubtractTargets(const Context& context, const int32_t* targets, int32_t* values) {
  const int size = OutputCount(*context.program);
  const bool forecasts = context.program->loss == Loss::kForecast;
  for (int i = 0; i < size; ++i) {
    values[i] -= targets[i];
    int64_t* const own = context.details() + (forecasts ? 4 * i : i);
    AddSaturating(int64_t{values[i]} * values[i], own[0]);
    AddSaturating(Magnitude(values[i]), own[forecasts ? 1 : size]);
    if (!forecasts) continue;
    const int64_t seasonal = targets[size + i] - targets[i];
    AddSaturating(int64_t{targets[i]} * targets[i], own[2]);
    AddSaturating(seasonal * seasonal, own[3]);
  }
}

}  // namespace

bool IsSound(const Context& context, const Sample& sample) {
  constexpr int kWidestExponent = 32;
  if (sample.values == nullptr || sample.exponent < -kWidestExponent ||
      sample.exponent > kWidestExponent)
    return false;
  const Loss loss = context.program->loss;
  const int outputs = OutputCount(*context.program);
  if (loss == Loss::kCrossEntropy) return sample.label >= 0 && sample.label < outputs;
  if (loss >= Loss::kReconstruction) return true;
  for (int i = 0; sample.targets != nullptr && i < (loss == Loss::kForecast ? 2 : 1) * outputs;
       ++i) {
    if (sample.targets[i] < -kMaxTarget || sample.targets[i] > kMaxTarget) return false;
  }
  return sample.targets != nullptr;
}

void ScorePrediction(const Context& context, const Sample& sample) {
  const PredictionValues& values = context.program->predicted;
  const Operand output = context.Predicted(values.output);
  if (context.program->loss == Loss::kCrossEntropy)
    return ScoreClass(context, output, sample.label);
  TakeResiduals(context, sample, {0, 0, false, context.Predicted(values.input).type->shape},
                static_cast<int32_t*>(output.data), *output.exponents);
}

void TakeResiduals(const Context& context, const Sample& sample, const Augmentation& moved,
                   int32_t* values, int exponent) {
  const Loss loss = context.program->loss;
  const int size = OutputCount(*context.program);
  for (int i = 0; i < size; ++i) values[i] = OutputOf(values[i], exponent);
  if (loss >= Loss::kReconstruction) {
    SubtractInput(sample, moved, loss == Loss::kCompressedReconstruction, values);
  } else {
    SubtractTargets(context, sample.targets, values);
  }
  int64_t squares = 0;
  for (int i = 0; i < size; ++i) squares += int64_t{values[i]} * values[i];
  const int64_t mean_square = squares / size;
  ++context.score().samples;
  context.score().loss += Min(mean_square >> (kScoreBits - 16), kMaxLoss);
  if (loss >= Loss::kReconstruction) ++context.details()[BinOfScore(mean_square)];
}

void WriteResidualGradient(const Context& context, int batch, RandomKey key) {
  const TrainingValues& values = context.program->trained;
  auto* const residuals = static_cast<int32_t*>(context.Trained(values.accumulators).data);
  const Operand gradient = context.Trained(values.output_gradient);
  const int size = OutputCount(*context.program);
  uint32_t range = 0;
  for (int i = 0; i < batch * size; ++i) {
    residuals[i] = Clamp(residuals[i], -kHuberDelta, kHuberDelta);
    range |= Magnitude(residuals[i]);
  }
  const int shift = ShiftToFit(range, 7);
  for (int i = 0; i < batch * size; ++i) {
    static_cast<int8_t*>(gradient.data)[i] =
        SaturateToInt8(RoundingShift(residuals[i], shift, Rounding::kStochastic, key.Bits(i)));
  }
  for (int n = 0; n < batch; ++n)
    gradient.exponents[n] = shift - kTargetBits - (BitWidth(size) - 1);
}

}  // namespace niti::firmware
