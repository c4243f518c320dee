#include "core/task/segment/objective.h"

#include <vector>

#include "core/base/error.h"

namespace niti {
namespace {

const uint8_t* MaskOf(const Batch& batch, int64_t n) {
  return reinterpret_cast<const uint8_t*>(batch.targets.of(n).data());
}

// Calls visit(pixel, y, x) with each pixel's place in the map.
template <typename Visit>
void ForEachPixel(const OutputMap& map, const Shape& input, const Visit& visit) {
  std::vector<CellPair> columns;
  columns.reserve(input.width);
  for (int x = 0; x < input.width; ++x) columns.emplace_back(x, input.width, map.width);
  for (int y = 0; y < input.height; ++y) {
    const CellPair line(y, input.height, map.height);
    for (int x = 0; x < input.width; ++x) visit(y * input.width + x, line, columns[x]);
  }
}

// Returns the mean loss of the pixels that have a class. Calls visit(y, x, c, slope) with the
// gradient of each of their logits. Both have 16 fraction bits.
template <typename Visit>
int64_t PixelLoss(const OutputMap& map, const Shape& input, const uint8_t* mask,
                  const Visit& visit) {
  std::vector<int64_t> gaps(map.channels);
  std::vector<int64_t> terms(map.channels);
  int64_t loss = 0;
  int64_t count = 0;
  ForEachPixel(map, input, [&](int pixel, const CellPair& y, const CellPair& x) {
    if (mask[pixel] == kVoid) return;
    for (int c = 0; c < map.channels; ++c)
      gaps[c] = LogitOf(Interpolated(map, y, x, c), map.exponent);
    const int64_t top = std::ranges::max(gaps);
    int64_t total = 0;
    for (int c = 0; c < map.channels; ++c) total += terms[c] = Decay(top - gaps[c]);
    // Most pixels are soon certain, and a logarithm is slow.
    loss +=
        top - gaps[mask[pixel]] + (total < kCertain + 256 ? total - kCertain : NaturalLog(total));
    ++count;
    const int64_t scale = (int64_t{1} << 32) / total;
    for (int c = 0; c < map.channels; ++c)
      visit(y, x, c, (terms[c] * scale >> 16) - (c == mask[pixel] ? kCertain : 0));
  });
  return Min(loss / Max<int64_t>(count, 1), kMaxLoss);
}

class Segmentation final : public Objective, public HostLoss {
 public:
  void CheckOutputs(int outputs) const override {
    if (outputs < 2 || outputs > kVoid)
      throw InputError("masks need 2 to ", int{kVoid}, " classes, and these have ", outputs);
  }

  const char* outputs_noun() const override { return "classes for each cell"; }
  bool Takes(const Shape& output, const Shape& /*input*/, int outputs) const override {
    return output.channels == outputs;
  }
  Shape TargetShape(const Shape& input, int /*outputs*/) const override {
    return MaskTargets(input);
  }
  const HostLoss* host_loss() const override { return this; }

  // The edge that is repeated into the photo is of no class.
  void Augment(const Augmentation& move, const Shape& /*target_shape*/,
               std::span<int32_t> targets) const override {
    const auto [height, width, channels] = move.input;
    auto* to = reinterpret_cast<uint8_t*>(targets.data());
    const std::vector<uint8_t> before(to, to + move.input.pixels());
    for (int y = move.dy; y < height + move.dy; ++y) {
      for (int place = 0; place < width; ++place) {
        const int x = (move.flip ? width - 1 - place : place) + move.dx;
        *to++ = y < 0 || y >= height || x < 0 || x >= width ? kVoid : before[y * width + x];
      }
    }
  }

  OutputGradient Gradient(const Batch& batch, const BatchOutputs& outputs, RandomKey key,
                          MetricSums& metric_sums) const override {
    std::vector<int64_t> sums(outputs.values.size());
    for (int64_t n = 0; n < batch.size(); ++n) {
      const OutputMap map = outputs.map(n);
      const auto spread = [&](const CellPair& y, const CellPair& x, int c, int64_t slope) {
        for (const auto& [line, share] :
             {std::pair(y.first, CellPair::kWhole - y.share), {y.second, y.share}}) {
          sums[map.at(line, x.first) + c - outputs.values.data()] +=
              slope * share * (CellPair::kWhole - x.share);
          sums[map.at(line, x.second) + c - outputs.values.data()] += slope * share * x.share;
        }
      };
      ++metric_sums.samples;
      metric_sums.loss += PixelLoss(map, outputs.input, MaskOf(batch, n), spread);
    }
    // This makes each the mean over its cell's pixels, with 20 fraction bits.
    const int64_t divisor = Max<int64_t>(outputs.input.pixels() / outputs.shape.pixels(), 1) << 12;
    std::vector<int32_t> gradient(sums.size());
    for (size_t i = 0; i < sums.size(); ++i) gradient[i] = static_cast<int32_t>(sums[i] / divisor);
    return MeanGradient(gradient, 20, outputs.shape.pixels(), key);
  }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    std::vector<uint8_t> found(outputs.input.pixels());
    for (int64_t n = 0; n < batch.size(); ++n) {
      const OutputMap map = outputs.map(n);
      ForEachPixel(map, outputs.input, [&](int pixel, const CellPair& y, const CellPair& x) {
        found[pixel] = static_cast<uint8_t>(ClassAt(map, y, x));
      });
      visit(n, {.mask = found});
      if (metric_sums == nullptr) continue;
      const uint8_t* mask = MaskOf(batch, n);
      ++metric_sums->samples;
      metric_sums->loss += PixelLoss(map, outputs.input, mask, [](const auto&... /*unused*/) {});
      std::vector<int64_t>& details = metric_sums->details;
      details.resize(DetailCount(map.channels));
      for (size_t pixel = 0; pixel < found.size(); ++pixel) {
        if (mask[pixel] == kVoid) continue;
        ++details[3 * mask[pixel]];
        ++details[3 * found[pixel] + 1];
        details[3 * found[pixel] + 2] += mask[pixel] == found[pixel] ? 1 : 0;
      }
    }
  }

  int64_t DetailCount(int outputs) const override { return int64_t{3} * outputs; }
  bool AreDetailsPossible(const MetricSums& metric_sums) const override {
    return AreOverlapsPossible(metric_sums.details);
  }
};

}  // namespace

const Objective& SegmentObjective() {
  static constexpr Segmentation kObjective{};
  return kObjective;
}

}  // namespace niti
