#include "core/model/calibration/channel_ties.h"

#include <algorithm>
#include <cstdint>
#include <map>
#include <numeric>
#include <optional>
#include <string_view>
#include <utility>

#include "core/ops/operators.h"
#include "core/ops/resample.h"

namespace niti {
namespace {

// Union-find. A set is named by its least element.
class DisjointSets {
 public:
  explicit DisjointSets(int64_t size) : parents_(size) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  int64_t Find(int64_t element) {
    while (parents_[element] != element) element = parents_[element] = parents_[parents_[element]];
    return element;
  }

  void Join(int64_t a, int64_t b) {
    const auto [least, other] = std::minmax({Find(a), Find(b)});
    parents_[other] = least;
  }

 private:
  std::vector<int64_t> parents_;
};

// Whether scaling one channel of all its inputs only scales that channel of its output.
bool CommutesWithScaling(const LayerInfo& layer) {
  const Operator* op = layer.op;
  return op->is_identity_in_prediction || op == &ops::kResidual || op == &ops::kRelu ||
         op->name == std::string_view(LeakyRelu::kName) || op == &ops::kAdd ||
         op == &ops::kMaxPool || op == &ops::kAvgPool || op == &ops::kGlobalPool ||
         (op == &ops::kConcat && NumberOf(kAxisOption, layer.options) != kChannelAxis);
}

// Sets of the channels that must have one scale.
class ChannelSets {
 public:
  static constexpr int64_t kFixedSet = 0;

  explicit ChannelSets(const std::vector<LayerInfo>& layers)
      : layers_(layers), firsts_(FirstChannels(layers)), sets_(firsts_.back()) {
    for (int i = 0; i < std::ssize(layers); ++i) AddLayer(i);
    Fix(static_cast<int>(layers.size()) - 1);
  }

  int64_t SetOf(int layer, int64_t channel) { return sets_.Find(ElementOf(layer, channel)); }

  // The first layer that has a channel in the set.
  int64_t FirstLayerOf(int64_t set) const {
    return std::ranges::upper_bound(firsts_, set) - firsts_.begin() - 1;
  }

 private:
  static std::vector<int64_t> FirstChannels(const std::vector<LayerInfo>& layers) {
    std::vector<int64_t> firsts = {kFixedSet + 1};
    for (const LayerInfo& layer : layers) firsts.push_back(firsts.back() + layer.output.channels);
    return firsts;
  }

  Shape OutputOf(int layer) const {
    return layer == kNetworkInput ? layers_.front().input : layers_[layer].output;
  }

  // The channels repeat, so a value's index will do for its channel.
  int64_t ElementOf(int layer, int64_t channel) const {
    return layer == kNetworkInput ? kFixedSet : firsts_[layer] + channel % OutputOf(layer).channels;
  }

  // Ties `count` channels of the layer, from `first`, to the first ones of an input.
  void Tie(int layer, int input, int64_t count, int64_t first = 0) {
    for (int64_t c = 0; c < count; ++c)
      sets_.Join(ElementOf(layer, first + c), ElementOf(input, c));
  }

  void Fix(int layer) { Tie(layer, kNetworkInput, OutputOf(layer).channels); }

  // How many of the layer's values can still be scaled.
  int64_t FreeValues(int layer) {
    int64_t channels = 0;
    for (int c = 0; c < OutputOf(layer).channels; ++c)
      channels += SetOf(layer, c) != kFixedSet ? 1 : 0;
    return channels * OutputOf(layer).pixels();
  }

  void AddLayer(int i) {
    const LayerInfo& layer = layers_[i];
    const std::vector<int>& inputs = layer.inputs;
    const int channels = layer.output.channels;
    if (layer.weights >= 0) {
      if (layer.op == &ops::kLayerNorm) Fix(inputs.front());
    } else if (CommutesWithScaling(layer)) {
      for (const int input : inputs) Tie(i, input, channels);
    } else if (const std::optional<AxisMaps> maps = ResamplingOf(layer)) {
      for (int c = 0; c < channels; ++c) {
        const int source = maps->channels[c];
        sets_.Join(ElementOf(i, c), source < 0 ? kFixedSet : ElementOf(inputs.front(), source));
      }
    } else if (layer.op == &ops::kConcat) {
      int first = 0;
      for (const int input : inputs) {
        Tie(i, input, OutputOf(input).channels, first);
        first += OutputOf(input).channels;
      }
    } else if (layer.op == &ops::kReshape) {
      Tie(i, inputs.front(), std::lcm<int64_t, int64_t>(channels, layer.input.channels));
    } else if (layer.op == &ops::kMultiply) {
      // One factor carries the product's scale.
      const int carrier = FreeValues(inputs[1]) > FreeValues(inputs[0]) ? 1 : 0;
      Tie(i, inputs[carrier], channels);
      Fix(inputs[1 - carrier]);
    } else {
      Fix(i);
      for (const int input : inputs) Fix(input);
    }
  }

  const std::vector<LayerInfo>& layers_;
  std::vector<int64_t> firsts_;  // each layer's first element, and then their number
  DisjointSets sets_;
};

}  // namespace

std::vector<TiedLayers> TieChannels(const std::vector<LayerInfo>& layers) {
  ChannelSets sets(layers);
  DisjointSets sharing(std::ssize(layers));
  for (int i = 0; i < std::ssize(layers); ++i) {
    for (int c = 0; c < layers[i].output.channels; ++c) {
      if (const int64_t set = sets.SetOf(i, c); set != ChannelSets::kFixedSet)
        sharing.Join(i, sets.FirstLayerOf(set));
    }
  }
  std::vector<TiedLayers> all(layers.size());
  std::map<int64_t, int> numbers = {{ChannelSets::kFixedSet, TiedLayers::kFixed}};
  for (int i = 0; i < std::ssize(layers); ++i) {
    TiedLayers& tied = all[sharing.Find(i)];
    TiedLayers::Member& member = tied.members.emplace_back(TiedLayers::Member{i});
    for (int c = 0; c < layers[i].output.channels; ++c) {
      const auto [number, is_new] = numbers.try_emplace(sets.SetOf(i, c), tied.scales);
      if (is_new) ++tied.scales;
      member.scales.push_back(number->second);
    }
  }
  std::erase_if(all, [](const TiedLayers& tied) { return tied.scales == 0; });
  return all;
}

}  // namespace niti
