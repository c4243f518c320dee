#include "core/export/agreement.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <utility>

#include "core/model/calibration/float_network.h"
#include "core/model/int8_scales.h"
#include "core/nn/network.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

// Gives the last layer's values for a batch of one.
using Runner = std::function<BatchOutputs(const Batch&)>;

Runner ExactRunner(Backend& backend, const Model& model) {
  const Architecture& architecture = model.architecture;
  const auto network = std::make_shared<Network>(
      backend, architecture,
      PredictionGraph(architecture, Whole(architecture), 1, FixedScalesOf(model)));
  network->Load(model.weights);
  return [network](const Batch& batch) {
    network->Forward(batch);
    return network->ReadOutputs();
  };
}

BatchOutputs AsAccumulators(const std::vector<float>& values) {
  float largest = 0;
  for (const float value : values)
    largest = std::isfinite(value) ? std::max(largest, std::abs(value)) : largest;
  int exponent = 0;
  std::frexp(largest, &exponent);
  BatchOutputs outputs{{}, {exponent - 30}};
  for (const float value : values)
    outputs.values.push_back(
        std::isfinite(value) ? static_cast<int32_t>(std::ldexp(value, 30 - exponent)) : 0);
  return outputs;
}

std::vector<FloatLayer> WeightsIn(const Model& model, const Int8Scales& scales, FileFormat format) {
  std::vector<FloatLayer> floats;
  for (const LayerInfo& layer : model.architecture.layers()) {
    if (layer.weights < 0) continue;
    const Int8Filters filters =
        Int8FiltersOf(model, layer, scales.of(layer.inputs.front()),
                      format == FileFormat::kOnnxInt8 ? PairSums::kWithinInt16 : PairSums::kAny);
    std::vector<double> weights(filters.weights.size());
    for (size_t i = 0; i < weights.size(); ++i)
      weights[i] = filters.weights[i] * double{filters.scales[i % filters.scales.size()]};
    floats.push_back({std::move(weights), BiasesOf(model, layer)});
  }
  return floats;
}

Runner ImitatingRunner(const Model& model, FileFormat format) {
  const std::vector<LayerInfo>& layers = model.architecture.layers();
  const auto scales = format == FileFormat::kOnnx ? nullptr : std::make_shared<Int8Scales>(model);
  const auto network = std::make_shared<FloatNetwork>(
      model.architecture, scales ? WeightsIn(model, *scales, format) : Dequantised(model));
  const Operator* last = layers.back().op;
  const bool ends_exactly =
      last == &ops::kOutputs || (format == FileFormat::kOnnxInt8 && last == &ops::kDense);
  const int unrounded = static_cast<int>(layers.size()) - (ends_exactly ? 1 : 0);
  return [=](const Batch& batch) {
    const auto round = [&](int layer, std::span<const float> /*convolved*/,
                           std::span<float> values) {
      if (scales == nullptr || layer == unrounded) return;
      const Int8Scale& scale = scales->of(layer);
      for (float& value : values) value = static_cast<float>(scale.ValueOf(scale.Quantised(value)));
    };
    std::vector<float> sample(batch.values.begin(), batch.values.end());
    for (float& value : sample) value = std::ldexp(value, batch.exponents[0]);
    round(kNetworkInput, {}, sample);
    return AsAccumulators(network->Run(std::move(sample), round));
  };
}

// The class, or whether the sample is flagged.
std::optional<int> AnswerOf(const Model& model, const Batch& batch, const BatchOutputs& outputs) {
  const Objective& objective = model.architecture.objective();
  std::optional<int> answer;
  const auto take = [&](int64_t /*sample*/, const Decoded& decoded) {
    if (model.schema.task().has_classes()) answer = Predicted(decoded.logits);
    if (objective.has_threshold()) answer = decoded.score > model.threshold ? 1 : 0;
  };
  if (!model.schema.task().has_class_sets()) objective.Decode(batch, outputs, take, nullptr);
  return answer;
}

}  // namespace

OutputAgreement MeasureAgreement(Backend& backend, const Model& model, const Model& converted,
                                 FileFormat format, const Dataset& data) {
  const Runner own = ExactRunner(backend, model);
  const bool is_exact = format == FileFormat::kCpp || format == FileFormat::kSafetensors;
  const Runner other =
      is_exact ? ExactRunner(backend, converted) : ImitatingRunner(converted, format);
  const auto samples = static_cast<double>(data.size());
  OutputAgreement agreement{.samples = data.size(), .is_simulated = !is_exact};
  if (model.architecture.objective().has_threshold()) agreement.flagged = {0, 0};
  std::vector<double> totals(model.architecture.output_shape().size());
  double squares = 0;
  double differences = 0;
  int64_t same = 0;
  Batch batch;
  for (uint32_t n = 0; n < data.size(); ++n) {
    data.Gather(std::array{n}, batch);
    const BatchOutputs expected = own(batch);
    BatchOutputs found = other(batch);
    found.shape = expected.shape;
    if (const std::optional<int> answer = AnswerOf(model, batch, expected)) {
      const int other_answer = AnswerOf(model, batch, found).value_or(0);
      same += answer == other_answer ? 1 : 0;
      if (auto& flagged = agreement.flagged)
        flagged = {(*flagged)[0] + *answer, (*flagged)[1] + other_answer};
      agreement.same_answers = static_cast<double>(same) / samples;
    }
    for (size_t i = 0; i < totals.size(); ++i) {
      const double value = std::ldexp(expected.values[i], expected.exponents[0]);
      const double difference = std::ldexp(found.values[i], found.exponents[0]) - value;
      totals[i] += value;
      squares += value * value;
      differences += difference * difference;
    }
  }
  double spread = squares;
  for (const double total : totals) spread -= total * total / samples;
  // Outputs that never vary are measured by their size.
  if (spread <= squares * 1e-9) spread = squares;
  agreement.error = spread > 0 ? std::sqrt(differences / spread) : 0;
  return agreement;
}

}  // namespace niti
