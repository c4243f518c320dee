// Winograd's F(4 x 4, 3 x 3) in exact integers: 36 products in place of 144. It pays where bytes
// multiply no faster than int16, which is x86 without VNNI.
//
// Patches are evaluated at the points 0, 1, -1, 2, -2 and infinity along each axis. The method's
// fractions are cleared by a factor of 24 for each axis, and every evaluated value still fits
// int16. Accumulators wrap, so a result comes out as 576 times itself modulo 2^32. The factor 9 has
// an inverse, which leaves 26 bits: that is the limit kWinogradTerms.

#ifndef NITI_CORE_BACKEND_CPU_WINOGRAD_KERNELS_H_
#define NITI_CORE_BACKEND_CPU_WINOGRAD_KERNELS_H_

#include <cstdint>

namespace niti::cpu {

inline constexpr int kPoints = 36;
// Channels and filters come in panels of this many.
inline constexpr int kPanel = 16;
// The most products of two bytes that one result may sum.
inline constexpr int kWinogradTerms = (1 << 25) / (127 * 127);

// A square of pixels, row by row. Each points to its first channel.
template <typename T>
using Patch = T* const*;

// A matrix of int16 pairs for each point. Strides count pairs.
struct PairMatrices {
  int32_t* data = nullptr;
  int64_t point_stride = 0;
  int64_t row_stride = 0;
  int64_t depth_stride = 0;
};

struct WinogradKernels {
  // Evaluates a 6 x 6 patch. Neighbouring channels make a pair.
  void (*evaluate_channels)(Patch<const int8_t> patch, int first, int count, int32_t* to,
                            int64_t point_stride);

  // Evaluates one panel of two patches, each channel of which makes a pair.
  using EvaluatePair = void (*)(Patch<const int8_t> a, Patch<const int8_t> b, int64_t first,
                                int32_t* to, int64_t point_stride);
  EvaluatePair evaluate_weights;    // 3 x 3
  EvaluatePair evaluate_gradients;  // 4 x 4
  EvaluatePair evaluate_inputs;     // 6 x 6

  // sums[row][point][column] = A x B for an even number of rows. B is one panel, [depth][column].
  void (*multiply)(PairMatrices a, const int32_t* b, int64_t b_point_stride, int rows, int depth,
                   int32_t* sums);

  // Turns one row of `sums` into one panel of a patch.
  using Interpolate = void (*)(const int32_t* sums, Patch<int32_t> to, int64_t first,
                               bool accumulate);
  Interpolate interpolate_outputs;  // 4 x 4
  Interpolate interpolate_weights;  // 3 x 3

  // Transposes kPanel x kPanel bytes.
  void (*transpose)(const int8_t* from, int64_t from_stride, int8_t* to, int64_t to_stride);
};

// One row of `sums`. The spare point keeps rows out of each other's cache sets.
inline constexpr int64_t kSumsRow = int64_t{kPoints + 1} * kPanel;

extern const WinogradKernels kAvx2Winograd;
extern const WinogradKernels kAvx512Winograd;

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_WINOGRAD_KERNELS_H_
