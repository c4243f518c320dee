#include "core/nn/unit_variance.h"

#include <algorithm>
#include <memory>

#include "core/backend/registry.h"
#include "core/graph/compiled_graph.h"
#include "core/nn/dataset.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

// The root mean square of a layer's output starts at 2 to this power. The end of a residual branch
// starts lower, so that its block is near the identity.
constexpr int kOutputBits = -1;
constexpr int kBranchBits = -3;

// A layer's output for all the samples.
struct Activations {
  Shape shape;
  std::vector<int8_t> values;
  int exponent = kInputExponent;
};

// Standardised samples in which neighbours are alike, as in photos and recordings: the sum of
// noise in blocks of several sizes, some of which all channels share.
Activations MadeUpSamples(const Shape& shape, int samples, RandomKey key) {
  constexpr int kLevels = 4;
  constexpr int kReach = 20;  // so that 2 * kLevels uniform values have a deviation of 32
  Activations made{shape, std::vector<int8_t>(samples * shape.size())};
  const int side = Max(shape.height, shape.width);
  for (int64_t i = 0; i < std::ssize(made.values); ++i) {
    const int64_t pixel = i % shape.size() / shape.channels;
    int32_t sum = 0;
    for (int level = 0; level < kLevels; ++level) {
      const int block = 1 << (BitWidth(side) * level / (kLevels - 1));
      const RandomKey own = key.With(i / shape.size())
                                .With(level)
                                .With(pixel / shape.width / block)
                                .With(pixel % shape.width / block);
      const auto channel = static_cast<uint32_t>(i % shape.channels);
      for (const uint32_t index :
           {2 * channel, Min(shape.height, shape.width) > 1 ? 1 : 2 * channel + 1})
        sum += static_cast<int32_t>(own.Below(index, 2 * kReach + 1)) - kReach;
    }
    made.values[i] = SaturateToInt8(sum);
  }
  return made;
}

// Both with 8 fraction bits, beside the tensor's exponent.
struct ChannelMoments {
  explicit ChannelMoments(const Activations& tensor) : means(tensor.shape.channels) {
    const int64_t size = std::ssize(tensor.values);
    const int64_t channels = tensor.shape.channels;
    int64_t squares = 0;
    for (int64_t i = 0; i < size; ++i) {
      means[i % channels] += tensor.values[i];
      squares += int64_t{tensor.values[i]} * tensor.values[i];
    }
    root_mean_square = static_cast<int64_t>(FloorSqrt((squares << 16) / size));
    for (int64_t& mean : means) mean = mean * 256 / (size / channels);
  }

  std::vector<int64_t> means;
  int64_t root_mean_square = 0;
};

class Initialiser {
 public:
  Initialiser(const Architecture& architecture, const Recipe& recipe, uint64_t seed)
      : architecture_(architecture),
        layers_(architecture.layers()),
        backend_(MakeBackend({.threads = 1})),
        weights_(InitialWeights(architecture, recipe, seed)),
        samples_(
            static_cast<int>(std::clamp<int64_t>((1 << 18) / architecture.input().size(), 8, 128))),
        key_(SeedKey(seed).With(Purpose::kSample)),
        outputs_(layers_.size() + 1) {
    outputs_[0] = MadeUpSamples(architecture.input(), samples_, key_);
  }

  // The `kept` weights are those of the first tensors.
  Weights Run(const Weights& kept) && {
    std::ranges::copy(kept.values, weights_.values.begin());
    std::ranges::copy(kept.exponents, weights_.exponents.begin());
    const std::vector<bool> ends_branch = BranchEnds();
    std::vector<int> unread(layers_.size());
    std::ranges::transform(layers_, unread.begin(), &LayerInfo::readers);
    // The last layer keeps its small weights.
    for (int i = 0; i < architecture_.tensors().back().layer; ++i) {
      if (layers_[i].weights >= std::ssize(kept.exponents) && !layers_[i].op->has_gains)
        Standardise(layers_[i], ends_branch[i] ? kBranchBits : kOutputBits);
      outputs_[i + 1] = Forward(layers_[i]);
      for (const int input : layers_[i].inputs) {
        if (input != kNetworkInput && --unread[input] == 0) outputs_[input + 1] = {};
      }
    }
    return std::move(weights_);
  }

 private:
  // The last layer with weights on the longer way into each add.
  std::vector<bool> BranchEnds() const {
    std::vector<bool> ends(layers_.size());
    std::vector<int> depths(layers_.size() + 1);
    for (int i = 0; i < std::ssize(layers_); ++i) {
      int deepest =
          std::ranges::max(layers_[i].inputs, {}, [&](int input) { return depths[input + 1]; });
      depths[i + 1] = depths[deepest + 1] + (layers_[i].weights >= 0 ? 1 : 0);
      if (layers_[i].op != &ops::kAdd) continue;
      const auto is_inside = [&] {
        return deepest != kNetworkInput && layers_[deepest].readers == 1;
      };
      while (is_inside() && layers_[deepest].weights < 0) deepest = layers_[deepest].inputs.front();
      if (is_inside()) ends[deepest] = true;
    }
    return ends;
  }

  Activations Forward(const LayerInfo& layer) const {
    if (layer.op->is_identity_in_prediction) return outputs_[layer.inputs.front() + 1];
    Graph graph{.max_batch = samples_};
    const BuildOptions options{.training = true};
    LayerBuilder builder{graph, options, layer};
    for (const int input : layer.inputs) {
      const Activations& own = outputs_[input + 1];
      builder.inputs.push_back(
          graph.AddConstant(Int8Type(own.shape), own.values, std::vector(samples_, own.exponent)));
    }
    const auto parameter = [&](int tensor) {
      if (tensor < 0) return ValueId();
      const std::span<const int8_t> values = weights_.of(architecture_.tensors()[tensor]);
      const ValueId id = graph.AddConstant(ArrayType(DataType::kInt8, std::ssize(values)),
                                           std::vector(values.begin(), values.end()));
      graph[id].fixed_exponent = weights_.exponents[tensor];
      return id;
    };
    builder.weights = parameter(layer.weights);
    builder.bias = parameter(layer.bias);
    const ValueId output = layer.op->forward(builder);
    graph.MarkOutput(output);
    CompiledGraph compiled(*backend_, std::move(graph));
    compiled.Run(Phase::kForward, {.batch = samples_, .key = key_});
    return {layer.output, compiled.Read<int8_t>(output, samples_),
            compiled.ReadExponents(output, 1).front()};
  }

  // It goes by the mean square and not the variance. After an average the made-up samples hardly
  // differ, and real ones may differ much more.
  void Standardise(const LayerInfo& layer, int bits) {
    const Activations output = Forward(layer);
    const ChannelMoments moments(output);
    const int64_t found = moments.root_mean_square;
    if (found == 0) return;
    // The exponent takes all of the factor but what leaves the weights six bits, and room to grow.
    const std::span<int8_t> values = weights_.of(architecture_.tensors()[layer.weights]);
    const int64_t largest = Max<int64_t>(std::ranges::max(values), -std::ranges::min(values));
    const int64_t exact = (int64_t{1} << 40) / found;
    const int excess = BitWidth(exact * largest) - 16 - 6;
    for (int8_t& value : values)
      value = SaturateToInt8(
          RoundingShift(static_cast<int32_t>(value * (exact >> excess)), 16, Rounding::kNearest));
    int32_t& exponent = weights_.exponents[layer.weights];
    exponent = Clamp(exponent + bits + excess - 16 - output.exponent, -kMaxWeightExponent,
                     kMaxWeightExponent);
    if (layer.bias < 0) return;
    const std::span<int8_t> bias = weights_.of(architecture_.tensors()[layer.bias]);
    const int64_t unit = int64_t{1} << (bits - weights_.exponents[layer.bias]);
    for (size_t c = 0; c < bias.size(); ++c)
      bias[c] = SaturateToInt8(static_cast<int32_t>(-moments.means[c] * unit / found));
  }

  const Architecture& architecture_;
  const std::vector<LayerInfo>& layers_;
  std::unique_ptr<Backend> backend_;
  Weights weights_;
  int samples_;
  RandomKey key_;
  std::vector<Activations>
      outputs_;  // the network's input, and then each layer's output while it is needed
};

}  // namespace

Weights UnitVarianceWeights(const Architecture& architecture, const Recipe& recipe, uint64_t seed,
                            const Weights& kept) {
  return Initialiser(architecture, recipe, seed).Run(kept);
}

}  // namespace niti
