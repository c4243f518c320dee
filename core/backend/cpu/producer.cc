#include "core/backend/cpu/producer.h"

#include <algorithm>
#include <utility>

namespace niti::cpu {

Cut CutOf(const Shape& output, int max_batch, int threads, int64_t least_pixels) {
  const int64_t pixels = std::max(least_pixels, kBlockSums / output.channels);
  if (pixels >= output.pixels()) {
    const int64_t samples =
        std::max(pixels / output.pixels(), CeilDiv(least_pixels, output.pixels()));
    return {static_cast<int>(std::min<int64_t>(samples, CeilDiv(max_batch, threads))),
            output.height};
  }
  const int64_t bands = std::min<int64_t>(output.pixels() / pixels, output.height);
  return {1, CeilDiv(output.height, static_cast<int>(bands))};
}

void ConvProducer::Begin(const Tensor& input, const Parameter& weights) {
  input_ = input;
  weights_ = weights.data;
  weight_exponent_ = weights.exponent;
  const bool is_packed = std::exchange(version_, weights.version) == weights.version;
  if (!keeps_ || weights.version == 0 || !is_packed) Pack(weights.data);
}

}  // namespace niti::cpu
