#include "core/export/tflite/export.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <nlohmann/json.hpp>
#include <numeric>
#include <optional>
#include <utility>

#include "core/base/text.h"
#include "core/export/tflite/layers.h"
#include "core/model/onnx_export.h"
#include "core/task/graph_outputs.h"

namespace niti {
namespace tflite_export {
namespace {

// The one scale for values in the data's own units, whose standardised values lie in this range.
// Nothing if it would be much coarser, in some channel, than `step` deviations.
std::optional<Int8Scale> ScaleInOwnUnits(double low, double high, double step,
                                         const std::vector<double>& means,
                                         const std::vector<double>& deviations) {
  double least = 0;
  double most = 0;
  for (size_t c = 0; c < means.size(); ++c) {
    least = std::min(least, means[c] + low * deviations[c]);
    most = std::max(most, means[c] + high * deviations[c]);
  }
  const Int8Scale scale = Int8Scale::Covering(least, most);
  return scale.scale <= 2 * step * std::ranges::min(deviations) ? std::optional(scale)
                                                                : std::nullopt;
}

// Whether the values could be bytes, in every channel. A range is known only to within a bin, and
// is that of inputs which have been rounded.
bool MayBeBytes(const ActivationRange& range, const std::vector<double>& means,
                const std::vector<double>& deviations) {
  constexpr double kWithinBin = 0.8;
  constexpr double kRounding = 1.0 / 32;
  double low = -HUGE_VAL;
  double high = HUGE_VAL;
  for (size_t c = 0; c < means.size(); ++c) {
    if (means[c] < 0 || means[c] > 255) return false;
    low = std::max(low, means[c] + (kWithinBin * range.low + kRounding) * deviations[c]);
    high = std::min(high, means[c] + (kWithinBin * range.high - kRounding) * deviations[c]);
  }
  return low >= 0 && high <= 255 && high >= 128;
}

// Writes what comes before the layers and after them, and lists what the format cannot do.
class ModelWriter {
 public:
  explicit ModelWriter(const Model& model) : model_(model), schema_(model.schema), scales_(model) {}

  Exported Write() && {
    WriteOutputs(WriteLayers(model_, scales_, WriteInput(), graph_));
    if (graph_.Has(kGelu)) steps_.emplace_back("use LiteRT, since TFLite Micro has no GELU");
    std::map<std::string, std::string> metadata = ExportMetadata(model_);
    metadata["constants"] = nlohmann::json(constants_).dump();
    Exported exported = SingleFile(model_, graph_.Encode(metadata), 1);
    exported.caller_steps.insert(exported.caller_steps.end(), steps_.begin(), steps_.end());
    exported.constants = std::move(constants_);
    return exported;
  }

 private:
  int WriteInput() {
    const Shape& shape = schema_.shape;
    const Dims dims = shape.pixels() == 1 ? Dims{1, shape.channels} : DimsOfImage(shape);
    std::vector<double> means = schema_.ChannelMeans();
    const std::vector<double> deviations = schema_.ChannelDeviations();
    const Int8Scale& standard = scales_.of(kNetworkInput);
    const ActivationRange& range = model_.ranges.layers.at(kNetworkInput);
    std::optional<Int8Scale> own =
        ScaleInOwnUnits(range.low, range.high, standard.scale, means, deviations);
    const bool takes_bytes = IsImage(schema_) && MayBeBytes(range, means, deviations);
    if (takes_bytes) own = Int8Scale{1, INT8_MIN};
    if (schema_.task().forecasts())
      steps_.push_back(Concat("subtract the last row's value from each row of the first ",
                              Counted(std::ssize(schema_.target_mean), "column")));
    // A score compares the outputs with the standardised input, which the caller then needs anyway.
    if (!own || schema_.compressed || schema_.task().reconstructs_input()) {
      steps_.push_back(Concat(
          "standardise each value x as z = (x - mean) / deviation, with 0 if it is missing",
          schema_.compressed ? "; the input is z, or sign(z) * (4 - 4 / |z|) where |z| > 2" : ""));
      constants_["mean"] = means;
      constants_["deviation"] = deviations;
      return graph_.AddInput(dims, standard, "input");
    }
    if (IsImage(schema_) && !takes_bytes)
      steps_.emplace_back("quantize by the input's scale and zero point, which are not for bytes");
    std::vector<double> gains = deviations;
    for (int c = 0; c < shape.channels; ++c) {
      gains[c] = 1 / deviations[c];
      means[c] *= -gains[c];
    }
    return graph_.Affine(graph_.AddInput(dims, *own, "input"), gains, means, standard);
  }

  void WriteOutputs(const std::vector<int>& heads) {
    const Task& task = schema_.task();
    if (task.has_array_labels() || task.head()) {
      for (const OutputTensor& tensor : OutputTensorsOf(task, OutputSpecOf(model_)))
        WriteTensor(heads, tensor);
      return;
    }
    std::vector<int64_t> all(model_.architecture.output_shape().size());
    std::iota(all.begin(), all.end(), 0);
    int output = Elements(heads, all);
    if (task.forecasts()) {
      steps_.emplace_back(
          "take each output y, a row of the series at a time, as its last value + y * "
          "target_deviation");
      constants_["target_deviation"] = schema_.target_deviation;
    } else if (task.has_numeric_labels()) {
      output = InOwnUnits(output);
    }
    graph_.AddOutput(output, task.output_name());
    if (task.has_classes()) graph_.AddOutput(Softmax(output), "probabilities");
    if (task.has_class_sets())
      graph_.AddOutput(graph_.Add(kLogistic, {output}, graph_.DimsOf(output), kProbabilityScale),
                       "probabilities");
    if (!task.objective().has_threshold()) return;
    steps_.push_back(Concat("find the score, which is the mean of (", task.output_name(),
                            " - z)^2, and compare it with the threshold"));
    constants_["threshold"] = {ScoreAsNumber(model_.threshold)};
  }

  int InOwnUnits(int output) {
    const Int8Scale standard = graph_.ScaleOf(output);
    const std::optional<Int8Scale> own =
        ScaleInOwnUnits(standard.low(), standard.high(), standard.scale, schema_.target_mean,
                        schema_.target_deviation);
    if (own) return graph_.Affine(output, schema_.target_deviation, schema_.target_mean, *own);
    steps_.emplace_back(
        "take each output y to the data's units, as target_mean + y * target_deviation");
    constants_["target_mean"] = schema_.target_mean;
    constants_["target_deviation"] = schema_.target_deviation;
    return output;
  }

  int Softmax(int logits) {
    return graph_.Add(kSoftmax, {logits}, graph_.DimsOf(logits), kProbabilityScale, {1.0F});
  }

  void WriteTensor(const std::vector<int>& heads, const OutputTensor& tensor) {
    int output = Elements(heads, tensor.Indices());
    if (tensor.ending == FinalFunction::kSigmoid) {
      output = graph_.Add(kLogistic, {output}, graph_.DimsOf(output), kProbabilityScale);
    } else if (tensor.ending == FinalFunction::kSoftmax && tensor.softmax_stride == 1) {
      const auto size = static_cast<int32_t>(tensor.softmax_size);
      output = Softmax(graph_.Reshape(output, {static_cast<int32_t>(tensor.size()) / size, size}));
    } else if (tensor.ending != FinalFunction::kNone) {
      steps_.push_back(FinalFunctionStep(tensor));
    }
    Dims dims = {1};
    dims.insert(dims.end(), tensor.dims.begin(), tensor.dims.end());
    graph_.AddOutput(graph_.Reshape(output, dims), tensor.name);
  }

  // These of the heads' values, as a row. Only the heads that have some are joined, so that each
  // output keeps a scale that suits it.
  int Elements(const std::vector<int>& heads, const std::vector<int64_t>& indices) {
    std::vector<int64_t> places = indices;
    std::vector<int> used;
    double low = 0;
    double high = 0;
    int64_t first = 0;
    int64_t left_out = 0;
    for (const int head : heads) {
      const Dims dims = graph_.DimsOf(head);
      const int32_t size = std::accumulate(dims.begin(), dims.end(), 1, std::multiplies());
      bool is_used = false;
      for (size_t i = 0; i < indices.size(); ++i) {
        if (indices[i] < first || indices[i] >= first + size) continue;
        places[i] -= left_out;
        is_used = true;
      }
      first += size;
      left_out += is_used ? 0 : size;
      if (!is_used) continue;
      used.push_back(graph_.Reshape(head, {1, size}));
      low = std::min(low, graph_.ScaleOf(head).low());
      high = std::max(high, graph_.ScaleOf(head).high());
    }
    const Int8Scale scale =
        used.size() == 1 ? graph_.ScaleOf(used.front()) : Int8Scale::Covering(low, high);
    return graph_.Pick(graph_.Concatenate(used, 1, scale), 1, places);
  }

  const Model& model_;
  const Schema& schema_;
  Int8Scales scales_;
  FileGraph graph_;
  std::vector<std::string> steps_;
  std::map<std::string, std::vector<double>> constants_;
};

}  // namespace
}  // namespace tflite_export

Exported ExportTflite(const Model& model) { return tflite_export::ModelWriter(model).Write(); }

}  // namespace niti
