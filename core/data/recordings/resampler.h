#ifndef NITI_CORE_DATA_RECORDINGS_RESAMPLER_H_
#define NITI_CORE_DATA_RECORDINGS_RESAMPLER_H_

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

namespace niti {

// Places between rows, and the weights of rows, have 16 fraction bits.
inline constexpr int64_t kWholeRow = 1 << 16;

inline double Interpolated(double from, double to, int64_t share) {
  return from + (to - from) * static_cast<double>(share) / kWholeRow;
}

// Brings one recording's rows, which are taken to be evenly spaced, to another rate. More rows are
// interpolated linearly. Fewer are each the mean of the old rows that they cover, so that what is
// too fast for the new rate does not come back as something slower.
class RowResampler {
 public:
  using Emit = std::function<void(std::span<const double>)>;

  // `step` is how many old rows make a new one. Only the first `numbers` values of a row are mixed,
  // since the rest are categories.
  RowResampler(int64_t step, size_t numbers) : step_(step), numbers_(numbers) {}

  // A missing value is the one before it.
  void Add(std::span<const double> values, const Emit& emit);

 private:
  void Interpolate(const Emit& emit);
  void Average(const Emit& emit);

  int64_t step_;
  size_t numbers_;
  std::vector<double> before_;
  std::vector<double> row_;
  std::vector<double> mixed_;
  // In interpolating, where the next new row is after `before_`. In averaging, how much it has.
  int64_t place_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_RESAMPLER_H_
