#ifndef NITI_CORE_ARITH_BOARD_LOSS_H_
#define NITI_CORE_ARITH_BOARD_LOSS_H_

#include <cstdint>

namespace niti::firmware {

// The losses that a board can compute.
enum class Loss : uint8_t {
  kCrossEntropy,
  kRegression,
  kForecast,
  kReconstruction,
  kCompressedReconstruction,
};

}  // namespace niti::firmware

#endif  // NITI_CORE_ARITH_BOARD_LOSS_H_
