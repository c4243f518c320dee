#include "core/model/model_spec.h"

#include <algorithm>
#include <filesystem>
#include <map>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"

namespace niti {
namespace {

using Json = nlohmann::json;

constexpr int kMaxWindow = 1024;
constexpr int kMaxPoolPlaces = 256;  // a winner is stored in a byte
constexpr int kMaxNesting = 4;

const std::map<std::string, std::string_view>& ModelFiles() {
  static const auto* const files = new std::map<std::string, std::string_view>{
#include "built_in_models.inc"
  };
  return *files;
}

void AllowKeys(const Json& table, const std::vector<std::string>& keys) {
  for (const auto& [key, value] : table.items()) {
    if (std::ranges::count(keys, key) == 0)
      throw InputError("unknown key '", Printable(key), "'", Suggestion(key, keys));
  }
}

int WholeNumber(const Json& value, const char* key, int least, int64_t most) {
  if (!value.is_number_integer() || value < least || value > most)
    throw InputError("'", key, "' must be a whole number from ", least, " to ", most);
  return value.get<int>();
}

// One number for both axes, or [vertical, horizontal].
std::pair<int, int> Pair(const Json& table, const char* key, std::pair<int, int> otherwise,
                         int least) {
  if (!table.contains(key)) return otherwise;
  const Json& value = table[key];
  const bool both = value.is_array() && value.size() == 2;
  return {WholeNumber(both ? value[0] : value, key, least, kMaxWindow),
          WholeNumber(both ? value[1] : value, key, least, kMaxWindow)};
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

Window ParseWindow(const Json& table, bool pool) {
  const int usual = pool ? 2 : 3;
  const auto [height, width] = Pair(table, "kernel", {usual, usual}, 1);
  const auto [stride_y, stride_x] =
      Pair(table, "stride", pool ? std::pair(height, width) : std::pair(1, 1), 1);
  const auto [pad_y, pad_x] = table.value("padding", Json()) == "same"
                                  ? std::pair(height / 2, width / 2)
                                  : Pair(table, "padding", {0, 0}, 0);
  if (pool && height * width > kMaxPoolPlaces)
    throw InputError("a pooling window holds at most ", kMaxPoolPlaces, " values");
  return {height, width, stride_y, stride_x, pad_y, pad_x};
}

std::vector<LayerSpec> ParseLayers(const Json& table, const char* key, int depth);

LayerSpec ParseLayer(const Json& table, int depth) {
  if (!table.is_object() || !table.contains("type")) throw InputError("it needs a 'type'");
  std::vector<std::string> kinds;
  for (int kind = 0; kind <= static_cast<int>(LayerKind::kResidual); ++kind)
    kinds.emplace_back(ToString(static_cast<LayerKind>(kind)));
  LayerSpec layer{.kind = static_cast<LayerKind>(ParseChoice(Words(table, "type"), kinds))};
  switch (layer.kind) {
    case LayerKind::kConv:
      AllowKeys(table, {"type", "filters", "kernel", "stride", "padding", "bias"});
      layer.outputs = WholeNumber(table.value("filters", Json()), "filters", 1, kMaxFan);
      layer.window = ParseWindow(table, false);
      break;
    case LayerKind::kDense:
      AllowKeys(table, {"type", "units", "bias"});
      if (table.contains("units")) layer.outputs = WholeNumber(table["units"], "units", 1, kMaxFan);
      break;
    case LayerKind::kMaxPool:
      AllowKeys(table, {"type", "kernel", "stride"});
      layer.window = ParseWindow(table, true);
      break;
    case LayerKind::kResidual:
      AllowKeys(table, {"type", "body", "shortcut"});
      if (depth == kMaxNesting)
        throw InputError("residual blocks nest at most ", kMaxNesting, " deep");
      layer.body = ParseLayers(table, "body", depth + 1);
      if (!table.value("shortcut", Json::array()).empty())
        layer.shortcut = ParseLayers(table, "shortcut", depth + 1);
      break;
    default:
      AllowKeys(table, {"type"});
  }
  layer.bias = Flag(table, "bias");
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

Json LayersToJson(const std::vector<LayerSpec>& layers) {
  Json list = Json::array();
  for (const LayerSpec& layer : layers) {
    Json& table = list.emplace_back(Json{{"type", ToString(layer.kind)}});
    const Window& window = layer.window;
    if (layer.kind == LayerKind::kConv || layer.kind == LayerKind::kMaxPool) {
      table["kernel"] = {window.height, window.width};
      table["stride"] = {window.stride_y, window.stride_x};
    }
    if (layer.kind == LayerKind::kConv) table["padding"] = {window.pad_y, window.pad_x};
    if (layer.outputs > 0)
      table[layer.kind == LayerKind::kConv ? "filters" : "units"] = layer.outputs;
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
    AllowKeys(json, {"name", "description", "adapt", "layers", "defaults"});
    return {Words(json, "name"), Words(json, "description"), Flag(json, "adapt"),
            ParseLayers(json, "layers", 0)};
  } catch (const InputError& error) {
    throw InputError(source, ": ", error.what());
  }
}

Json ToJson(const ModelSpec& model) {
  return {{"name", model.name}, {"layers", LayersToJson(model.layers)}};
}

}  // namespace niti
