#include "core/model/torch_names.h"

#include <algorithm>
#include <cctype>
#include <set>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

using Dimensions = std::vector<int64_t>;

bool IsDigit(char c) { return c >= '0' && c <= '9'; }

// "a.b.c" is the parent "a.b." and the leaf "c".
std::string ParentOf(const std::string& name) { return name.substr(0, name.rfind('.') + 1); }
std::string LeafOf(const std::string& name) { return name.substr(name.rfind('.') + 1); }
std::string NumberOf(const std::string& name) {
  return name.substr(name.find_last_not_of("0123456789") + 1);
}
std::string WithoutNumbers(std::string name) {
  std::erase_if(name, IsDigit);
  return name;
}

// PyTorch has [outputs, inputs], [filters, channels, y, x] or [filters, channels, length]. A
// transposed convolution has its channels first.
bool Fits(const LayerInfo& layer, const Dimensions& dimensions) {
  const int64_t outputs = layer.output.channels;
  if (layer.op == &ops::kDense) return dimensions == Dimensions{outputs, layer.input.size()};
  if (layer.op == &ops::kLayerNorm) return dimensions == Dimensions{outputs};
  const Window& window = layer.window;
  const bool transposed = layer.op == &ops::kConvTranspose;
  const int64_t first = transposed ? layer.input.channels : outputs;
  const int64_t second = transposed ? outputs / layer.conv.groups : layer.conv.group_inputs();
  return dimensions == Dimensions{first, second, window.height, window.width} ||
         (std::min(window.height, window.width) == 1 &&
          dimensions == Dimensions{first, second, window.places()});
}

class Matcher {
 public:
  Matcher(const Safetensors& file, const Architecture& architecture)
      : file_(file), architecture_(architecture) {
    const std::set<std::string> leaves = {"weight", "bias", "running_mean", "running_var",
                                          "num_batches_tracked"};
    for (const auto& [name, entry] : file.tensors) {
      const std::string stem = name.substr(0, name.rfind('.'));
      if (!leaves.contains(LeafOf(name)) || stem == name)
        throw InputError("it has tensor ", Printable(name), ", for which niti has no layer");
      if (LeafOf(name) == "running_mean") norms_.push_back(stem);
      if (LeafOf(name) == "weight" && !file.tensors.contains(stem + ".running_mean"))
        spare_.push_back(stem);
    }
    std::ranges::sort(spare_, NaturalLess);
    std::ranges::sort(norms_, NaturalLess);
    ForEachLayer(architecture.model().layers, [&](const LayerSpec& spec) {
      if (spec.op->has_weights) matches_.push_back({spec.source});
    });
    for (const LayerInfo& layer : architecture.layers()) {
      if (layer.weights >= 0) layers_.push_back(&layer);
    }
  }

  std::vector<TorchLayer> Match() && {
    for (size_t i = 0; i < layers_.size(); ++i) TakeNamed(i);
    for (size_t i = 0; i < layers_.size(); ++i) {
      if (matches_[i].stem.empty()) TakeByShape(i);
    }
    if (!spare_.empty()) RefuseSpare(spare_);
    for (size_t i = 0; i < layers_.size(); ++i) TakeNumberedNorm(i);
    for (size_t i = 0; i < layers_.size(); ++i) TakeNextNorm(i);
    if (!norms_.empty()) {
      throw InputError("cannot tell which layer batch norm ", ListOf(norms_),
                       " comes straight after; export the network as ONNX, which says");
    }
    return std::move(matches_);
  }

 private:
  const Dimensions& DimensionsOf(const std::string& stem) const {
    return file_.tensors.at(stem + ".weight").dimensions;
  }

  [[noreturn]] void RefuseSpare(const std::vector<std::string>& stems) const {
    throw InputError("model '", architecture_.model().name, "' has no layer for ", ListOf(stems),
                     "; check --model");
  }

  [[noreturn]] void RefuseLayer(const LayerInfo& layer, const std::string& more = "") const {
    throw InputError("no tensor fits layer ", layer.name, " of model '", architecture_.model().name,
                     "', which turns ", ToString(layer.input), " into ", ToString(layer.output),
                     more, "; check --model and --input-shape");
  }

  void TakeNamed(size_t i) {
    const std::string stem = matches_[i].stem;
    if (stem.empty()) return;
    if (std::ranges::count(spare_, stem) == 0)
      RefuseLayer(*layers_[i], Concat(": there is no spare ", stem, ".weight"));
    if (Fits(*layers_[i], DimensionsOf(stem))) {
      std::erase(spare_, stem);
    } else {
      StartAnew(i, stem);
    }
  }

  void TakeByShape(size_t i) {
    const LayerInfo& layer = *layers_[i];
    std::vector<std::string> fitting = spare_;
    std::erase_if(fitting,
                  [&](const std::string& stem) { return !Fits(layer, DimensionsOf(stem)); });
    if (fitting.empty()) {
      if (spare_.size() > 1) RefuseLayer(layer);
      return StartAnew(i, spare_.empty() ? "" : spare_.front());
    }
    const std::string& stem = matches_[i].stem = fitting.front();
    std::erase(spare_, stem);
    // Numbers give an order. Words do not.
    if (std::ranges::any_of(fitting, [&](const std::string& other) {
          return WithoutNumbers(other) != WithoutNumbers(stem);
        })) {
      LogWarning(ListOf(fitting), " all fit layer ", layer.name,
                 ", and the file keeps no order; it takes ", Printable(stem),
                 ". Give the layer source = \"NAME\" in the model's TOML to choose");
    }
  }

  // Only the last layer may, and only for another number of classes. `stem` is the file's, if any.
  void StartAnew(size_t i, const std::string& stem) {
    const LayerInfo& layer = *layers_[i];
    if (i == 0 || i + 1 != layers_.size()) RefuseLayer(layer);
    if (Dimensions theirs = stem.empty() ? Dimensions{} : DimensionsOf(stem); !stem.empty()) {
      if (theirs.size() < 2) RefuseSpare({stem});
      const int outputs_axis = layer.op == &ops::kConvTranspose ? 1 : 0;
      theirs[outputs_axis] = layer.output.channels;
      if (!Fits(layer, theirs)) {
        RefuseLayer(
            layer, Concat(": ", Printable(stem), " takes ", theirs[1 - outputs_axis],
                          " inputs in the file, and ", layer.conv.group_inputs(), " in the model"));
      }
    }
    LogInfo("layer ", layer.name, " starts anew: the file has none for ", layer.output.channels,
            " classes");
    std::erase(spare_, stem);
    matches_[i].stem.clear();
  }

  // The spare batch norms beside layer i that have its channels.
  std::vector<std::string> NormsFor(size_t i) const {
    std::vector<std::string> norms = norms_;
    std::erase_if(norms, [&](const std::string& norm) {
      return matches_[i].stem.empty() || !matches_[i].norm.empty() ||
             ParentOf(norm) != ParentOf(matches_[i].stem) ||
             file_.tensors.at(norm + ".running_mean").dimensions !=
                 Dimensions{layers_[i]->output.channels};
    });
    return norms;
  }

  // In a Sequential it is the next module. Elsewhere conv2 goes with bn2.
  void TakeNumberedNorm(size_t i) {
    const std::string leaf = LeafOf(matches_[i].stem);
    const std::optional<int64_t> place = ParseInteger(leaf);
    for (const std::string& norm : NormsFor(i)) {
      const std::optional<int64_t> next = ParseInteger(LeafOf(norm));
      if (place ? !next || *next <= 0 || *next - 1 != *place
                : next || NumberOf(leaf).empty() || NumberOf(norm) != NumberOf(leaf))
        continue;
      std::erase(norms_, matches_[i].norm = norm);
      return;
    }
  }

  // The rest go in order, if there are just as many as layers that could have them.
  void TakeNextNorm(size_t i) {
    const std::vector<std::string> norms = NormsFor(i);
    size_t takers = 0;
    for (size_t other = i; other < layers_.size(); ++other)
      takers += NormsFor(other) == norms ? 1 : 0;
    if (norms.empty() || takers != norms.size() || ParseInteger(LeafOf(norms.front()))) return;
    std::erase(norms_, matches_[i].norm = norms.front());
  }

  const Safetensors& file_;
  const Architecture& architecture_;
  std::vector<const LayerInfo*> layers_;
  std::vector<TorchLayer> matches_;
  std::vector<std::string> spare_;
  std::vector<std::string> norms_;
};

}  // namespace

bool HasBatchNorm(const Safetensors& file) {
  return std::ranges::any_of(
      file.tensors, [](const auto& entry) { return entry.first.ends_with(".running_mean"); });
}

std::vector<TorchLayer> MatchLayers(const Safetensors& file, const Architecture& architecture) {
  return Matcher(file, architecture).Match();
}

}  // namespace niti
