#include "core/task/graph_outputs.h"

#include <algorithm>
#include <cmath>

namespace niti {
namespace {

void ApplySoftmax(const OutputTensor& tensor, std::vector<double>& values) {
  const int64_t stride = tensor.softmax_stride;
  const int64_t span = tensor.softmax_size * stride;
  for (int64_t group = 0; group < tensor.size() / tensor.softmax_size; ++group) {
    const int64_t first = group / stride * span + group % stride;
    double top = -HUGE_VAL;
    for (int64_t i = first; i < first + span; i += stride) top = std::max(top, values[i]);
    double total = 0;
    for (int64_t i = first; i < first + span; i += stride) total += std::exp(values[i] - top);
    for (int64_t i = first; i < first + span; i += stride) {
      values[i] -= top + std::log(total);
      if (tensor.ending == FinalFunction::kSoftmax) values[i] = std::exp(values[i]);
    }
  }
}

}  // namespace

std::vector<OutputTensor> OutputTensorsOf(const Task& task, const OutputSpec& spec) {
  if (!spec.tensors.empty()) return {spec.tensors.begin(), spec.tensors.end()};
  if (const Shape& map = spec.output; task.head())
    return {{task.output_name(), {map.height, map.width, map.channels}, {{0, {map.size()}, {1}}}}};
  const int64_t size = task.OutputCount(spec);
  return {{task.output_name(), {size}, {{0, {size}, {1}}}}};
}

double RawValue(const Decoded& decoded, const OutputSpec& spec, int64_t index) {
  const double value = std::ldexp(decoded.outputs[index], decoded.exponent);
  if (spec.target_mean.empty()) return value;
  const size_t target = index % spec.target_mean.size();
  const double origin =
      decoded.last_values.empty() ? spec.target_mean[target] : decoded.last_values[target];
  return origin + value * spec.target_deviation[target];
}

std::vector<double> RawValues(const OutputTensor& tensor, const Decoded& decoded,
                              const OutputSpec& spec) {
  std::vector<double> values;
  values.reserve(tensor.size());
  const double origin = tensor.is_log_odds ? RawValue(decoded, spec, 0) : 0;
  for (const int64_t index : tensor.Indices())
    values.push_back(RawValue(decoded, spec, index) - origin);
  if (tensor.ending == FinalFunction::kSigmoid) {
    for (double& value : values) value = 1 / (1 + std::exp(-value));
  } else if (tensor.ending != FinalFunction::kNone) {
    ApplySoftmax(tensor, values);
  }
  return values;
}

}  // namespace niti
