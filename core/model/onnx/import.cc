#include "core/model/onnx/import.h"

#include <algorithm>
#include <filesystem>
#include <memory>
#include <nlohmann/json.hpp>
#include <set>
#include <utility>

#include "core/base/log.h"
#include "core/base/text.h"
#include "core/model/onnx/heads.h"
#include "core/model/onnx/input_order.h"
#include "core/model/onnx/own_export.h"

namespace niti {
namespace onnx_import {
namespace {

constexpr int kMostNodes = 100'000;
constexpr int64_t kFirstOpset = 7;

const onnx::ValueInfoProto& InputOf(const onnx::GraphProto& graph) {
  std::set<std::string> stored;
  for (const onnx::TensorProto& tensor : graph.initializer()) stored.insert(tensor.name());
  std::vector<const onnx::ValueInfoProto*> inputs;
  for (const onnx::ValueInfoProto& input : graph.input()) {
    if (!stored.contains(input.name())) inputs.push_back(&input);
  }
  if (inputs.size() != 1) throw InputError("it has ", inputs.size(), " inputs, and niti gives one");
  return *inputs.front();
}

int64_t OpsetOf(const onnx::ModelProto& file) {
  for (const auto& opset : file.opset_import()) {
    if (IsStandard(opset.domain())) return opset.version();
  }
  return kFirstOpset;  // none of its operators is standard
}

std::vector<std::string> NamesIn(const onnx::ModelProto& file, const std::string& key,
                                 int64_t count) {
  for (const auto& entry : file.metadata_props()) {
    if (entry.key() != key) continue;
    const auto list = nlohmann::json::parse(entry.value(), nullptr, false);
    if (list.is_array() && std::ssize(list) == count &&
        std::ranges::all_of(list, &nlohmann::json::is_string))
      return list;
  }
  return {};
}

// The graph takes (raw - mean) / deviation, and may scale that again before its first layer.
void SetScaling(const InputFacts& facts, const FloatLayer& own, Schema& schema) {
  const bool given = !facts.mean.empty();
  SetMeanAndDeviation(schema, given ? facts.mean : std::vector{0.0},
                      given ? facts.deviation : std::vector{1.0});
  CheckSchema(schema);
  for (size_t c = 0; c < own.weights.size(); ++c) {
    schema.deviation[c] /= own.weights[c];
    schema.mean[c] -= own.bias[c] * schema.deviation[c];
  }
  CheckSchema(schema);
  if (!given && own.weights.empty()) schema.mean = schema.deviation = {};
}

// Reads a file for one guess at the order of its input.
class Importer {
 public:
  Importer(const onnx::ModelProto& file, std::filesystem::path path, const InputFacts& facts,
           const Sizes& dims, bool channels_last, bool certain)
      : file_(file),
        path_(std::move(path)),
        facts_(facts),
        input_{InputOf(file.graph()).name(), Closed(dims, channels_last, facts.shape),
               channels_last, certain, OpsetOf(file)} {}

  // The first output decides the task, and a classifier's others are never looked at.
  FloatModel Import() {
    const int count = file_.graph().output_size();
    std::vector<GraphOutput> outputs = Read(1);
    const Task& task = TaskFor(outputs.front(), count, *builder_, facts_.task);
    const bool resizes = task.has_array_labels() && Resize();
    if (TakesAllOutputs(task, outputs.front()) && (count > 1 || resizes)) outputs = Read(count);
    FloatModel model = WithHead(task, std::move(outputs), input_.channels_last, *builder_);
    model.spec.name = Printable(path_.stem().string());
    DescribeInput(input_.dims, input_.channels_last, facts_,
                  !builder_->input_scaling().weights.empty(), model);
    Schema& schema = model.schema;
    schema.columns = NamesIn(file_, "columns", schema.shape.size());
    if (auto names = NamesIn(file_, "classes", std::ssize(schema.classes)); !names.empty())
      schema.classes = std::move(names);
    SetScaling(facts_, builder_->input_scaling(), schema);
    return model;
  }

 private:
  std::vector<GraphOutput> Read(int count) {
    budget_ = {};
    builder_ = std::make_unique<Builder>(budget_);
    std::vector<GraphOutput> outputs =
        ReadOutputs(file_, path_.parent_path(), input_, count, budget_, *builder_);
    if (outputs.empty()) throw InputError("its first output does not depend on its input");
    return outputs;
  }

  // The sizes of maps follow from the input's, so the user's shape must replace the file's here.
  bool Resize() {
    const Shape& own = builder_->input();
    if (!facts_.shape || facts_.shape->size() == own.size()) return false;
    std::fill(input_.dims.begin() + 1, input_.dims.end(), 0);
    input_.dims = Closed(input_.dims, input_.channels_last, facts_.shape);
    return true;
  }

  const onnx::ModelProto& file_;
  std::filesystem::path path_;
  const InputFacts& facts_;
  GraphInput input_;
  Budget budget_;
  std::unique_ptr<Builder> builder_;
};

// The first window settles which axis is the channels: the other order fails, or needs more layers.
// If neither order suits the graph, layers rearrange the input.
FloatModel ImportInBestOrder(const onnx::ModelProto& file, const std::string& path,
                             const InputFacts& facts, const Sizes& dims) {
  const OrderGuess guess = GuessOrder(dims, facts);
  std::string refusal;
  for (const bool certain : {false, true}) {
    std::optional<FloatModel> best;
    for (const bool channels_last : {guess.channels_last, !guess.channels_last}) {
      try {
        FloatModel model = Importer(file, path, facts, dims, channels_last, certain).Import();
        if (!best || model.spec.layers.size() < best->spec.layers.size()) best = std::move(model);
        if (guess.is_sure) break;
      } catch (const WrongOrder& error) {
        if (refusal.empty()) refusal = error.what();
      } catch (const InputError&) {
        if (!best) throw;
      }
    }
    if (best) return std::move(*best);
  }
  throw InputError(refusal);
}

void LogOutputsLeftOut(const onnx::GraphProto& graph, const Schema& schema) {
  std::vector<std::string> names;
  for (const onnx::ValueInfoProto& output : graph.output()) {
    if (std::ranges::count(schema.signature.outputs, output.name(), &OutputTensor::name) == 0)
      names.push_back(output.name());
  }
  if (names.empty()) return;
  LogInfo("outputs that are left out: ", ListOf(names),
          schema.task().has_array_labels()
              ? ", which are constants"
              : Concat("; --task ", UsualTaskFor(LabelKind::kArrays).name(), " keeps them"));
}

FloatModel Import(std::string_view bytes, const std::string& path, const InputFacts& facts) {
  onnx::ModelProto file;
  if (bytes.size() > INT32_MAX ||
      !file.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) ||
      file.graph().output().empty())
    throw InputError("it is not an ONNX model, or is damaged; copy or export it again");
  if (OpsetOf(file) < kFirstOpset)
    throw InputError("it has opset ", OpsetOf(file), "; export it with ", kFirstOpset, " or later");
  if (file.graph().node_size() > kMostNodes) throw InputError("it has over ", kMostNodes, " nodes");
  if (file.graph().output_size() > kMaxLayers)
    throw InputError("it has over ", kMaxLayers, " outputs");
  RemoveInputRounding(file);
  Sizes dims;
  for (const auto& dim : InputOf(file.graph()).type().tensor_type().shape().dim())
    dims.push_back(dim.dim_value());
  if (dims.empty()) throw InputError("it does not say what shape its input has");
  FloatModel model = ImportInBestOrder(file, path, facts, dims);
  LogOutputsLeftOut(file.graph(), model.schema);
  return model;
}

}  // namespace
}  // namespace onnx_import

bool LooksLikeOnnx(std::string_view bytes, const std::string& path) {
  if (bytes.size() > 8 && bytes[8] == '{') return false;
  return bytes.starts_with('\x08') || Lowercase(path).ends_with(".onnx");
}

FloatModel ReadOnnx(std::string_view bytes, const std::string& path, const InputFacts& facts) {
  try {
    return onnx_import::Import(bytes, path, facts);
  } catch (const InputError& error) {
    throw InputError(path, ": ", error.what());
  }
}

}  // namespace niti
