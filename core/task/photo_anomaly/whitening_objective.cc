#include "core/task/photo_anomaly/whitening_objective.h"

#include <vector>

namespace niti {
namespace {

constexpr int kFeatureBits = 10;  // of fraction, in the sums
// This share of the mean variance is added to each. It bounds the weights, which have only 8 bits.
constexpr int64_t kShrinkage = 128;
constexpr int kRootBits = 26;  // at most, in a mean or a deviation

constexpr int64_t PairIndex(int64_t i, int64_t j) { return i * (i + 1) / 2 + j; }

// value * 2^shift, for a value that is not negative. It is rounded down, and saturates.
int64_t Moved(int64_t value, int shift) {
  if (shift <= 0) return value >> Min(-shift, 63);
  return value == 0 || BitWidth(value) + shift < 63 ? value << Min(shift, 62) : INT64_MAX;
}

// sum * 2^shift / count, with no more lost than it must.
int64_t MovedMean(int64_t sum, int64_t count, int shift) {
  const int early = 62 - BitWidth(sum);
  return Moved(Moved(sum, early) / count, shift - early);
}

// The inputs' mean and covariance, with `bits` fraction bits and twice that.
struct Gaussian {
  Gaussian(std::span<const int64_t> sums, int size) : mean(size), covariance(PairIndex(size, 0)) {
    const int64_t count = Max<int64_t>(sums[0], 1);
    const std::span<const int64_t> pairs = sums.subspan(1 + 2 * size);
    const int shift = kRootBits - (BitWidth(std::ranges::max(pairs) / count + 1) + 1) / 2;
    bits = kFeatureBits + shift;
    const auto value = [&](int at) {
      return Min(MovedMean(sums[at], count, shift), int64_t{1} << kRootBits);
    };
    const auto square = [&](int i, int j) {
      return MovedMean(pairs[PairIndex(i, j)], count, 2 * shift);
    };
    for (int i = 0; i < size; ++i) {
      mean[i] = value(1 + 2 * i) - value(2 + 2 * i);
      for (int j = 0; j <= i; ++j)
        covariance[PairIndex(i, j)] =
            (square(i, j) - square(i, i) / 4 - square(j, j) / 4) / 2 - mean[i] * mean[j];
    }
  }

  std::vector<int64_t> mean;
  std::vector<int64_t> covariance;  // its lower triangle
  int bits = 0;
};

// Cholesky's factor of the covariance plus `ridge`, in place. The limits change nothing unless the
// sums are impossible.
void Factorise(std::vector<int64_t>& matrix, int size, int64_t ridge) {
  constexpr int64_t kLimit = int64_t{2} << kRootBits;
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j <= i; ++j) {
      int64_t rest = matrix[PairIndex(i, j)];
      for (int k = 0; k < j; ++k) {
        rest = Clamp(rest - matrix[PairIndex(i, k)] * matrix[PairIndex(j, k)], -kLimit * kLimit,
                     kLimit * kLimit);
      }
      matrix[PairIndex(i, j)] = i == j
                                    ? static_cast<int64_t>(FloorSqrt(Max<int64_t>(rest, 0) + ridge))
                                    : Clamp(rest / matrix[PairIndex(j, j)], -kLimit, kLimit);
    }
  }
}

// The inverse of a lower triangle times 2^bits, transposed, as a convolution's weights are. Each
// weight is solved for from the rounded ones before it, and so makes up for their errors.
std::vector<int8_t> Inverse(const std::vector<int64_t>& lower, int size, int bits) {
  std::vector<int8_t> inverse(int64_t{size} * size);
  for (int64_t i = 0; i < size; ++i) {
    for (int64_t j = i; j >= 0; --j) {
      int64_t rest = i == j ? int64_t{1} << bits : 0;
      for (int64_t k = j + 1; k <= i; ++k) rest -= inverse[k * size + i] * lower[PairIndex(k, j)];
      const int64_t pivot = lower[PairIndex(j, j)];
      inverse[j * size + i] = static_cast<int8_t>(
          Clamp<int64_t>((2 * rest + (rest < 0 ? -pivot : pivot)) / (2 * pivot), -127, 127));
    }
  }
  return inverse;
}

// Rounds the values to int8, and raises their exponent to suit. The exponent stays one that a model
// can have.
std::vector<int8_t> Narrowed(const std::vector<int64_t>& values, int& exponent) {
  constexpr int kFarthest = 30;
  const auto [least, most] = std::ranges::minmax(values);
  const int shift = Clamp(Max(BitWidth(Max(-least, most)) - 7, -kFarthest - exponent), 0, 62);
  exponent = Clamp(exponent + shift, -kFarthest, kFarthest);
  std::vector<int8_t> bytes(values.size());
  for (size_t i = 0; i < values.size(); ++i)
    bytes[i] = static_cast<int8_t>(
        Clamp<int64_t>((values[i] + (int64_t{1} << shift >> 1)) >> shift, -127, 127));
  return bytes;
}

class CholeskyWhitening final : public ClosedForm {
 public:
  int64_t SumCount(int channels) const override {
    return 1 + 2 * channels + PairIndex(channels, 0);
  }

  // Each sample's sums are brought to kFeatureBits alone, so no total depends on their order.
  void Add(const Batch& inputs, int channels, MetricSums& metric_sums) const override {
    std::vector<int64_t>& sums = metric_sums.details;
    sums.resize(SumCount(channels));
    const int64_t size = std::ssize(inputs.values) / inputs.size();
    for (int64_t n = 0; n < inputs.size(); ++n) {
      std::vector<int64_t> signs(int64_t{2} * channels);
      std::vector<int64_t> products(PairIndex(channels, 0));
      for (int64_t first = n * size; first < (n + 1) * size; first += channels) {
        const int8_t* cell = &inputs.values[first];
        for (int i = 0; i < channels; ++i) {
          const int64_t value = int{cell[i]};
          signs[2 * i + (value < 0 ? 1 : 0)] += value < 0 ? -value : value;
          int64_t* line = &products[PairIndex(i, 0)];
          for (int j = 0; j <= i && value != 0; ++j) line[j] += value * cell[j];
        }
      }
      const int shift = inputs.exponents[n] + kFeatureBits;
      ++metric_sums.samples;
      auto next = sums.begin();
      AddDetail(size / channels, *next++);
      for (const int64_t sum : signs) AddDetail(Moved(sum, shift), *next++);
      for (int i = 0; i < channels; ++i) {
        for (int j = 0; j <= i; ++j) {
          const int64_t squares =
              products[PairIndex(i, i)] + 2 * products[PairIndex(i, j)] + products[PairIndex(j, j)];
          AddDetail(Moved(squares, 2 * shift), *next++);
        }
      }
    }
  }

  Layer Solve(std::span<const int64_t> sums, int channels) const override {
    Gaussian gaussian(sums, channels);
    int64_t variance = 0;
    for (int i = 0; i < channels; ++i) variance += gaussian.covariance[PairIndex(i, i)] / channels;
    const int64_t ridge = Max<int64_t>(variance / kShrinkage, 1 << kRootBits);
    Factorise(gaussian.covariance, channels, ridge);
    // No weight on the diagonal is then above 128.
    const int bits = 6 + BitWidth(FloorSqrt(ridge));
    Layer layer;
    layer.weight_exponent = gaussian.bits - bits;
    layer.weights = Inverse(gaussian.covariance, channels, bits);
    // It goes by the rounded weights, so that the mean still comes out as zero.
    std::vector<int64_t> bias(channels);
    for (size_t i = 0; i < layer.weights.size(); ++i)
      bias[i % channels] -= layer.weights[i] * gaussian.mean[i / channels];
    layer.bias_exponent = layer.weight_exponent - gaussian.bits;
    layer.bias = Narrowed(bias, layer.bias_exponent);
    return layer;
  }
};

}  // namespace

const ClosedForm& Whitening() {
  static constexpr CholeskyWhitening kWhitening{};
  return kWhitening;
}

}  // namespace niti
