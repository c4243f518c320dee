#ifndef NITI_CORE_NN_SHUFFLE_H_
#define NITI_CORE_NN_SHUFFLE_H_

#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "core/arith/random.h"

namespace niti {

// 0 to count - 1 in a random order (Fisher and Yates).
inline std::vector<uint32_t> Permutation(int64_t count, RandomKey key) {
  std::vector<uint32_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  for (uint32_t i = 1; i < count; ++i) std::swap(order[i], order[key.Below(i, i + 1)]);
  return order;
}

}  // namespace niti

#endif  // NITI_CORE_NN_SHUFFLE_H_
