#include "core/nn/range_histograms.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "core/nn/network.h"

namespace niti {
namespace {

int RangeBinOf(int32_t value, int exponent) {
  if (value == 0) return 0;
  const uint64_t magnitude = Magnitude(value);
  const int top = BitWidth(magnitude) - 1;
  const int bin = 4 * (top + exponent - kLeastOctave) + static_cast<int>(magnitude << 2 >> top) - 4;
  return Clamp(bin, 0, kBinsPerSide - 1) + (value < 0 ? kBinsPerSide : 0);
}

void CountBytes(std::span<const int8_t> values, int exponent, int64_t* histogram) {
  std::array<int64_t, 256> counts{};
  for (const int8_t value : values) ++counts[value + 128];
  for (int i = 0; i < std::ssize(counts); ++i)
    histogram[RangeBinOf(i - 128, exponent)] += counts[i];
}

}  // namespace

std::vector<int> RangedLayers(const Architecture& architecture) {
  const std::vector<ValueId> outputs =
      PredictionGraph(architecture, Whole(architecture), 1).values.layers;
  std::vector<int> layers = {kNetworkInput};
  for (int i = 0; i < std::ssize(outputs); ++i) {
    if (outputs[i]) layers.push_back(i);
  }
  return layers;
}

int64_t RangeSampleLimit(const Architecture& architecture) {
  return std::clamp<int64_t>((int64_t{1} << 31) / MultiplyAdds(architecture), 32,
                             kMostRangeSamples);
}

RangeHistograms MeasureRanges(Backend& backend, const Architecture& architecture,
                              const Weights& weights, const Dataset& data, int64_t limit) {
  NetworkGraph graph = PredictionGraph(architecture, Whole(architecture), 1);
  std::vector<std::pair<ValueId, DataType>> outputs;
  for (const ValueId id : graph.values.layers) {
    if (!id) continue;
    graph.graph.MarkOutput(id);
    outputs.emplace_back(id, graph.graph[id].type.dtype);
  }
  Network network(backend, architecture, std::move(graph));
  network.Load(weights);
  const CompiledGraph& compiled = network.compiled();
  RangeHistograms histograms((outputs.size() + 1) * kRangeBins);
  const int64_t samples = std::min(limit, data.size());
  Batch batch;
  for (int64_t n = 0; n < samples; ++n) {
    data.Gather(std::array{static_cast<uint32_t>((2 * n + 1) * data.size() / (2 * samples))},
                batch);
    network.Forward(batch);
    int64_t* histogram = histograms.data();
    CountBytes(batch.values, batch.exponents[0], histogram);
    for (const auto& [id, type] : outputs) {
      histogram += kRangeBins;
      const int exponent = compiled.ReadExponents(id, 1)[0];
      if (type == DataType::kInt8) {
        CountBytes(compiled.Read<int8_t>(id), exponent, histogram);
        continue;
      }
      for (const int32_t value : compiled.Read<int32_t>(id))
        ++histogram[RangeBinOf(value, exponent)];
    }
  }
  return histograms;
}

int64_t SamplesIn(std::span<const int64_t> histograms, const Architecture& architecture,
                  std::span<const int> ranged_layers) {
  constexpr int64_t kMostInBin = int64_t{1} << 53;
  if (histograms.size() != ranged_layers.size() * kRangeBins ||
      std::ranges::any_of(histograms,
                          [](int64_t count) { return count < 0 || count > kMostInBin; }))
    return -1;
  int64_t samples = 0;
  for (const int layer : ranged_layers) {
    const bool is_input = layer == kNetworkInput;
    const int64_t size =
        (is_input ? architecture.input() : architecture.layers()[layer].output).size();
    const int64_t total =
        std::accumulate(histograms.begin(), histograms.begin() + kRangeBins, int64_t{0});
    if (is_input) samples = total / size;
    if (total % size != 0 || total / size != samples) return -1;
    histograms = histograms.subspan(kRangeBins);
  }
  return samples;
}

}  // namespace niti
