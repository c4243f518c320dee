#include "core/model/onnx/import.h"

#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <set>

#include "core/base/text.h"
#include "core/data/class_names.h"
#include "core/model/onnx/graph_reader.h"

namespace niti {
namespace onnx_import {
namespace {

constexpr int kMostNodes = 100'000;
constexpr int64_t kFirstOpset = 11;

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

// Sizes that the file leaves open, as 0, come from the user's shape.
Sizes Closed(Sizes dims, bool channels_last, const std::optional<Shape>& shape) {
  dims.front() = std::max<int64_t>(dims.front(), 1);
  if (std::ranges::min(dims) > 0) return dims;
  if (!shape || dims.size() > 4) throw InputError("its input's size is open; give --input-shape");
  Sizes given = {shape->height, shape->width};
  if (dims.size() < 4) given = dims.size() == 3 ? Sizes{shape->pixels()} : Sizes{};
  given.insert(channels_last ? given.end() : given.begin(), shape->channels);
  for (size_t i = 1; i < dims.size(); ++i) dims[i] = dims[i] > 0 ? dims[i] : given[i - 1];
  return dims;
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

int ClassCount(const Value& output, const Builder& built) {
  const std::vector<double>& order = *output.array.values;
  if (output.layer != std::ssize(built.layers()) - 1 || built.floats().empty() ||
      output.shape.pixels() != 1 || std::ssize(order) != output.shape.channels ||
      order.front() != 0 || std::ranges::adjacent_find(order, std::greater_equal()) != order.end())
    throw InputError("its first output is not one score for each class");
  return output.shape.channels;
}

FloatModel ImportAs(const onnx::ModelProto& file, const std::filesystem::path& path,
                    const InputFacts& facts, const Sizes& dims, bool channels_last) {
  Budget budget;
  Builder built(budget);
  const GraphInput input{InputOf(file.graph()).name(), Closed(dims, channels_last, facts.shape),
                         channels_last};
  const std::vector<Value> outputs = ReadGraph(file.graph(), path.parent_path(), input,
                                               {file.graph().output(0).name()}, budget, built);
  const int classes = ClassCount(outputs.front(), built);
  Schema schema{.shape = built.input(),
                .classes = NamesIn(file, "classes", classes),
                .columns = NamesIn(file, "columns", built.input().size()),
                .imported = true};
  if (schema.classes.empty()) schema.classes = NumberedClasses(classes);
  SetScaling(facts, built.input_scaling(), schema);
  return {{.name = Printable(path.stem().string()), .layers = built.layers()},
          built.floats(),
          std::move(schema)};
}

FloatModel Import(std::string_view bytes, const std::string& path, const InputFacts& facts) {
  onnx::ModelProto file;
  if (bytes.size() > INT32_MAX ||
      !file.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) ||
      file.graph().output().empty())
    throw InputError("it is not an ONNX model, or is damaged; copy or export it again");
  for (const auto& opset : file.opset_import()) {
    if (IsStandard(opset.domain()) && opset.version() < kFirstOpset)
      throw InputError("it has opset ", opset.version(), "; export it with ", kFirstOpset,
                       " or later");
  }
  if (file.graph().node_size() > kMostNodes) throw InputError("it has over ", kMostNodes, " nodes");
  Sizes dims;
  for (const auto& dim : InputOf(file.graph()).type().tensor_type().shape().dim())
    dims.push_back(dim.dim_value());
  if (dims.empty()) throw InputError("it does not say what shape its input has");
  // The first window settles which axis is the channels. Without one, it is the short axis.
  const auto is_short = [](int64_t size) { return size >= 1 && size <= 4; };
  const bool last = dims.size() > 2 && is_short(dims.back()) && !is_short(dims[1]);
  try {
    return ImportAs(file, path, facts, dims, last);
  } catch (const WrongOrder& first) {
    try {
      return ImportAs(file, path, facts, dims, !last);
    } catch (const WrongOrder&) {
      throw InputError(first.what());
    }
  }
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

Model ImportOnnx(std::string_view bytes, const std::string& path, const InputFacts& facts) {
  return Quantise(ReadOnnx(bytes, path, facts), path);
}

}  // namespace niti
