#include "core/model/model_spec.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <map>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/nn/weights.h"
#include "core/ops/conv.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

using Json = nlohmann::json;

constexpr int kDeepestBlock = 4;

const std::map<std::string, std::string_view>& ModelFiles() {
  static const auto* const files = new std::map<std::string, std::string_view>{
#include "built_in_models.inc"
  };
  return *files;
}

void AllowKeys(const Json& table, const std::vector<std::string>& keys) {
  for (const auto& [key, value] : table.items()) {
    if (std::ranges::count(keys, key) == 0)
      throw InputError("unknown key '", Printable(key), "'", Suggestion(key, keys),
                       " The keys here are ", ListOf(keys, keys.size()));
  }
}

int WholeNumber(const Json& value, const char* key, int least, int64_t most) {
  if (!value.is_number_integer() || value < least || value > most)
    throw InputError("'", key, "' must be a whole number from ", least, " to ", most);
  return value.get<int>();
}

// One number for both axes, or [vertical, horizontal].
std::pair<int, int> Pair(const Json& table, const char* key, std::pair<int, int> otherwise,
                         int least, int most = kMaxWindow) {
  if (!table.contains(key)) return otherwise;
  const Json& value = table[key];
  const bool both = value.is_array() && value.size() == 2;
  return {WholeNumber(both ? value[0] : value, key, least, most),
          WholeNumber(both ? value[1] : value, key, least, most)};
}

bool Flag(const Json& table, const char* key) {
  if (table.contains(key) && !table[key].is_boolean())
    throw InputError("'", key, "' must be true or false");
  return table.value(key, false);
}

std::string Words(const Json& table, const char* key) {
  if (table.contains(key) && !table[key].is_string()) throw InputError("'", key, "' must be text");
  return Printable(table.value(key, ""), 200);
}

Window ParseWindow(const Json& table, bool pool, const Options& options) {
  const int usual = pool ? 2 : 3;
  const auto [height, width] = Pair(table, "kernel", {usual, usual}, 1);
  const auto [stride_y, stride_x] =
      Pair(table, "stride", pool ? std::pair(height, width) : std::pair(1, 1), 1);
  const Json padding = table.value("padding", Json());
  if (padding.is_array() && padding.size() == 4) {
    const auto side = [&](int i) { return WholeNumber(padding[i], "padding", 0, kMaxWindow); };
    return {height,  width,   stride_y,          stride_x,
            side(0), side(1), side(2) - side(0), side(3) - side(1)};
  }
  const auto dilation = [&](int axis) { return NumberOf(ops::kDilationOption, options, axis); };
  const auto [pad_y, pad_x] = padding == "same"
                                  ? std::pair(height / 2 * dilation(0), width / 2 * dilation(1))
                                  : Pair(table, "padding", {0, 0}, 0);
  if (std::max(pad_y, pad_x) > kMaxWindow)
    throw InputError("its 'padding' would be more than ", kMaxWindow, "; lower its 'dilation'");
  return {height, width, stride_y, stride_x, pad_y, pad_x};
}

std::vector<int32_t> Numbers(const Json& table, const char* key, int least, int most) {
  const Json list = table.value(key, Json::array());
  if (!list.is_array()) throw InputError("'", key, "' must be a list");
  std::vector<int32_t> numbers;
  for (const Json& number : list) numbers.push_back(WholeNumber(number, key, least, most));
  return numbers;
}

ChannelScales ParseScales(const Json& table) {
  if (!table.is_object() || table.value("multipliers", Json()).empty())
    throw InputError("'scales' must have 'multipliers'");
  AllowKeys(table, {"multipliers", "offsets", "offset_exponent"});
  return {Numbers(table, "multipliers", 1, kUnitMultiplier),
          Numbers(table, "offsets", -kMaxOffset, kMaxOffset),
          WholeNumber(table.value("offset_exponent", Json(0)), "offset_exponent",
                      -kMaxWeightExponent, kMaxWeightExponent)};
}

double FromMillionths(int64_t value) { return static_cast<double>(value) / kMillion; }

int64_t ParseAttribute(const Json& value, const Attribute& attribute) {
  const double least = FromMillionths(attribute.least);
  const double most = FromMillionths(attribute.most);
  if (!value.is_number() || !(value >= least && value <= most))
    throw InputError(
        fmt::format("'{}' must be a number from {} to {}", attribute.key, least, most));
  return std::llround(value.get<double>() * kMillion);
}

std::vector<int> ParseOption(const Json& table, const Option& option) {
  const char* key = option.key;
  switch (option.kind) {
    case Option::Kind::kNumber:
      return {WholeNumber(table[key], key, option.least, option.most)};
    case Option::Kind::kPair: {
      const auto [vertical, horizontal] = Pair(table, key, {}, option.least, option.most);
      return {vertical, horizontal};
    }
    case Option::Kind::kWord:
      return {ParseChoice(Words(table, key), Split(option.words, ' '))};
    case Option::Kind::kSwitch:
      return {Flag(table, key) ? 1 : 0};
    case Option::Kind::kList:
      break;
  }
  if (table[key].empty()) throw InputError("'", key, "' is empty");
  return Numbers(table, key, option.least, option.most);
}

Options ParseOptions(const Json& table, const Operator& op) {
  Options options;
  for (const Option& option : op.options) {
    if (!table.contains(option.key)) continue;
    const std::vector<int> numbers = ParseOption(table, option);
    if (option.kind == Option::Kind::kList ||
        std::ranges::count(numbers, option.usual) < std::ssize(numbers))
      options[option.key] = numbers;
  }
  return options;
}

Json OptionToJson(const Option& option, const std::vector<int>& numbers) {
  if (option.kind == Option::Kind::kNumber) return numbers.front();
  if (option.kind == Option::Kind::kSwitch) return numbers.front() != 0;
  if (option.kind == Option::Kind::kWord) return Split(option.words, ' ').at(numbers.front());
  return numbers;
}

std::vector<std::string> ParseInputs(const Json& table) {
  const Json list = table.value("inputs", Json::array());
  if (!list.is_array() || !std::ranges::all_of(list, &Json::is_string))
    throw InputError("'inputs' must be a list of layers' names");
  std::vector<std::string> names;
  for (const Json& name : list) names.push_back(Printable(name.get<std::string>(), 200));
  return names;
}

std::vector<std::string> KeysOf(const Operator& op) {
  std::vector<std::string> keys = Split(Concat("type name inputs ", op.keys), ' ');
  std::erase(keys, "");
  for (const Attribute& attribute : op.attributes) keys.emplace_back(attribute.key);
  for (const Option& option : op.options) keys.emplace_back(option.key);
  return keys;
}

bool Takes(const Operator& op, const char* key) {
  return std::ranges::count(Split(op.keys, ' '), key) > 0;
}

const Operator& OperatorNamed(const std::string& name) {
  const std::vector<const Operator*> operators = Operators();
  std::vector<std::string> names(operators.size());
  std::ranges::transform(operators, names.begin(), &Operator::name);
  return *operators[ParseChoice(name, names)];
}

std::vector<LayerSpec> ParseLayers(const Json& table, const char* key, int depth);

LayerSpec ParseLayer(const Json& table, int depth) {
  if (!table.is_object() || !table.contains("type")) throw InputError("it needs a 'type'");
  const Operator& op = OperatorNamed(Words(table, "type"));
  AllowKeys(table, KeysOf(op));
  LayerSpec layer{.op = &op,
                  .bias = Flag(table, "bias"),
                  .name = Words(table, "name"),
                  .inputs = ParseInputs(table),
                  .source = Words(table, "source"),
                  .options = ParseOptions(table, op)};
  // A convolution of one pixel may leave its filters to the task.
  if (Takes(op, "filters") && (table.contains("filters") || table.value("kernel", Json()) != 1))
    layer.outputs = WholeNumber(table.value("filters", Json()), "filters", 1, kMaxFan);
  if (Takes(op, "kernel")) layer.window = ParseWindow(table, !op.has_weights, layer.options);
  if (const Json units = table.value("units", Json());
      units.is_number_float() && units >= 0.001 && units < 1) {
    layer.share = std::llround(units.get<double>() * kMillion);
  } else if (!units.is_null()) {
    layer.outputs = WholeNumber(units, "units", 1, kMaxFan);
  }
  if (Takes(op, "groups") && table.contains("groups"))
    layer.groups = WholeNumber(table["groups"], "groups", 1, kMaxFan);
  for (const Attribute& attribute : op.attributes) {
    if (table.contains(attribute.key))
      layer.attributes[attribute.key] = ParseAttribute(table[attribute.key], attribute);
  }
  if (table.contains("scales")) layer.scales = ParseScales(table["scales"]);
  if (!Takes(op, "body")) return layer;
  if (depth == kDeepestBlock)
    throw InputError("residual blocks nest at most ", kDeepestBlock, " deep");
  layer.body = ParseLayers(table, "body", depth + 1);
  if (!table.value("shortcut", Json::array()).empty())
    layer.shortcut = ParseLayers(table, "shortcut", depth + 1);
  return layer;
}

std::vector<LayerSpec> ParseLayers(const Json& table, const char* key, int depth) {
  if (!table.contains(key) || !table[key].is_array() || table[key].empty())
    throw InputError("'", key, "' must be a list of layers");
  std::vector<LayerSpec> layers;
  for (const Json& layer : table[key]) {
    try {
      layers.push_back(ParseLayer(layer, depth));
    } catch (const InputError& error) {
      throw InputError("layer ", layers.size() + 1, ": ", error.what());
    }
  }
  return layers;
}

void WriteWindow(const LayerSpec& layer, Json& table) {
  const Window& window = layer.window;
  if (Takes(*layer.op, "kernel")) {
    table["kernel"] = {window.height, window.width};
    table["stride"] = {window.stride_y, window.stride_x};
  }
  if (layer.op == &ops::kConv || window.is_padded())
    table["padding"] = {window.pad_y, window.pad_x};
  if (!window.is_symmetric()) {
    table["padding"].push_back(window.pad_y + window.extra_y);
    table["padding"].push_back(window.pad_x + window.extra_x);
  }
}

Json LayersToJson(const std::vector<LayerSpec>& layers) {
  Json list = Json::array();
  for (const LayerSpec& layer : layers) {
    Json& table = list.emplace_back(Json{{"type", layer.op->name}});
    WriteWindow(layer, table);
    if (layer.outputs > 0) table[Takes(*layer.op, "units") ? "units" : "filters"] = layer.outputs;
    if (layer.groups > 1) table["groups"] = layer.groups;
    for (const Attribute& attribute : layer.op->attributes) {
      const int64_t value = ValueOf(attribute, layer.attributes);
      if (value != attribute.usual) table[attribute.key] = FromMillionths(value);
    }
    for (const Option& option : layer.op->options) {
      if (layer.options.contains(option.key))
        table[option.key] = OptionToJson(option, layer.options.at(option.key));
    }
    if (!layer.name.empty()) table["name"] = layer.name;
    if (!layer.inputs.empty()) table["inputs"] = layer.inputs;
    if (const ChannelScales& scales = layer.scales; !scales.empty()) {
      table["scales"] = {{"multipliers", scales.multipliers},
                         {"offsets", scales.offsets},
                         {"offset_exponent", scales.offset_exponent}};
    }
    if (layer.bias) table["bias"] = true;
    if (!layer.body.empty()) table["body"] = LayersToJson(layer.body);
    if (!layer.shortcut.empty()) table["shortcut"] = LayersToJson(layer.shortcut);
  }
  return list;
}

}  // namespace

std::vector<std::string> BuiltInModels() {
  std::vector<std::string> names;
  for (const auto& [file, text] : ModelFiles()) names.push_back(std::filesystem::path(file).stem());
  return names;
}

bool IsBuiltInModel(const std::string& name) { return ModelFiles().contains(name + ".toml"); }

std::string ModelToml(const std::string& name_or_path) {
  if (IsBuiltInModel(name_or_path)) return std::string(ModelFiles().at(name_or_path + ".toml"));
  std::error_code ignored;
  if (!std::filesystem::exists(name_or_path, ignored)) {
    throw InputError("model '", Printable(name_or_path, 200), "' is neither a file nor built in (",
                     ListOf(BuiltInModels()), ")");
  }
  if (name_or_path.ends_with(".onnx") || name_or_path.ends_with(".safetensors"))
    throw InputError(name_or_path, " holds weights, and 'model' takes TOML; give it as 'init'");
  return ReadFile(name_or_path);
}

ModelSpec LoadModelSpec(const std::string& name_or_path) {
  ModelSpec model =
      ModelSpecFromJson(ParseToml(ModelToml(name_or_path), name_or_path), name_or_path);
  if (model.name.empty())
    model.name = Printable(std::filesystem::path(name_or_path).stem().string());
  return model;
}

ModelSpec ModelSpecFromJson(const Json& json, const std::string& source) {
  try {
    if (!json.is_object()) throw InputError("it has no model");
    AllowKeys(json, {"name", "description", "adapt", "centred", "layers", "defaults"});
    return {Words(json, "name"), Words(json, "description"), Flag(json, "adapt"),
            ParseLayers(json, "layers", 0), Flag(json, "centred")};
  } catch (const InputError& error) {
    throw InputError(source, ": ", error.what());
  }
}

LayerSpec LayerSpecFromJson(const Json& json) { return ParseLayer(json, 0); }

Json ToJson(const LayerSpec& layer) { return LayersToJson({layer}).front(); }

Json ToJson(const ModelSpec& model) {
  Json json = {{"name", model.name}, {"layers", LayersToJson(model.layers)}};
  if (model.centred) json["centred"] = true;
  return json;
}

}  // namespace niti
