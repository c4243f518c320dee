#ifndef NITI_CORE_DATA_MOMENT_SUMS_H_
#define NITI_CORE_DATA_MOMENT_SUMS_H_

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "core/data/schema.h"

namespace niti {

// Sums are taken about a channel's first value, which keeps them exact for whole numbers.
class MomentSums {
 public:
  // Of rows that are `width` wide, the first `channels` count.
  MomentSums(size_t channels, size_t width) : sums_(channels), width_(width) {}

  bool is_empty() const { return is_empty_; }

  void Add(std::span<const double> values) {
    is_empty_ = false;
    for (size_t c = 0; c < sums_.size(); ++c) {
      Channel own{.origin = sums_[c].origin};
      for (size_t i = c; i < values.size(); i += width_) {
        if (std::isnan(values[i])) continue;
        if (std::isnan(own.origin)) own.origin = values[i];
        const double delta = values[i] - own.origin;
        own.sum += delta;
        own.squares += delta * delta;
        ++own.count;
      }
      sums_[c] = {own.origin, sums_[c].sum + own.sum, sums_[c].squares + own.squares,
                  sums_[c].count + own.count};
    }
  }

  std::vector<Moments> Result() const {
    std::vector<Moments> moments;
    for (const auto& [origin, sum, squares, count] : sums_) {
      const double delta = sum / static_cast<double>(count);
      const double variance = std::max(0.0, squares / static_cast<double>(count) - delta * delta);
      moments.push_back(count == 0 ? Moments{} : ToMoments(origin + delta, std::sqrt(variance)));
    }
    return moments;
  }

 private:
  struct Channel {
    double origin = NAN;
    double sum = 0;
    double squares = 0;
    int64_t count = 0;
  };

  std::vector<Channel> sums_;
  size_t width_;
  bool is_empty_ = true;
};

inline double MeanOf(const Moments& moments) { return std::ldexp(moments.mean, moments.exponent); }
inline double DeviationOf(const Moments& moments) {
  return std::ldexp(moments.deviation, moments.exponent);
}

}  // namespace niti

#endif  // NITI_CORE_DATA_MOMENT_SUMS_H_
