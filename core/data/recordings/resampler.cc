#include "core/data/recordings/resampler.h"

#include <algorithm>
#include <cmath>

namespace niti {

void RowResampler::Add(std::span<const double> values, const Emit& emit) {
  std::swap(before_, row_);
  row_.assign(values.begin(), values.end());
  for (size_t c = 0; c < before_.size(); ++c) {
    if (std::isnan(row_[c])) row_[c] = before_[c];
  }
  step_ < kWholeRow ? Interpolate(emit) : Average(emit);
}

void RowResampler::Interpolate(const Emit& emit) {
  if (before_.empty()) {
    place_ = step_;
    return emit(row_);
  }
  for (mixed_ = row_; place_ <= kWholeRow; place_ += step_) {
    for (size_t c = 0; c < numbers_; ++c) mixed_[c] = Interpolated(before_[c], row_[c], place_);
    emit(mixed_);
  }
  place_ -= kWholeRow;
}

void RowResampler::Average(const Emit& emit) {
  mixed_.resize(row_.size());
  for (int64_t left = kWholeRow; left > 0;) {
    const int64_t weight = std::min(left, step_ - place_);
    for (size_t c = 0; c < numbers_; ++c) mixed_[c] += row_[c] * static_cast<double>(weight);
    left -= weight;
    place_ += weight;
    if (place_ < step_) break;
    for (size_t c = 0; c < row_.size(); ++c)
      mixed_[c] = c < numbers_ ? mixed_[c] / static_cast<double>(step_) : row_[c];
    emit(mixed_);
    std::ranges::fill(mixed_, 0);
    place_ = 0;
  }
}

}  // namespace niti
