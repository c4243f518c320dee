#include "core/backend/cpu/outliers.h"

namespace niti::cpu {

bool ListOutliers(const Kernels& kernels, const int8_t* values, Stretch stretch, int64_t size,
                  std::vector<int64_t>& places) {
  // In a thin layer, an outlier costs what this many other values gain.
  constexpr int64_t kValuesEach = 96;
  const int64_t end = stretch.first + stretch.count;
  for (int64_t at = stretch.first; std::ssize(places) * kValuesEach <= size; ++at) {
    at += kernels.find_beyond(values + at, kClampingOffset, end - at);
    if (at == end) return true;
    places.push_back(at);
  }
  return false;
}

}  // namespace niti::cpu
