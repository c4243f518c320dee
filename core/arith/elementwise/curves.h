#ifndef NITI_CORE_ARITH_ELEMENTWISE_CURVES_H_
#define NITI_CORE_ARITH_ELEMENTWISE_CURVES_H_

#include <cstdint>

#include "core/arith/elementwise/function.h"

// Curves that rise from 0 to 1, which most smooth activations are made of. Each has Value and Slope
// at a position.

namespace niti {

inline constexpr int kPositionBits = 16;  // of fraction
inline constexpr int kCurveBits = 30;     // of fraction, in a value
inline constexpr int32_t kCurveTop = 1 << kCurveBits;

// x * 2^exponent as a position. Every curve is flat beyond +-16.
NITI_INLINE constexpr int32_t PositionOf(int32_t x, int exponent) {
  return ShiftWithin(x, exponent + kPositionBits, kPositionBits + 4);
}

// Interpolates a table whose entry i is the curve at i / 16, with 18 fraction bits, to nearest. The
// table ends with two entries of 1. The curve is symmetric about (0, 1/2).
template <typename Table>
struct TableCurve {
  static constexpr int kStepBits = kPositionBits - 4;
  static constexpr int32_t kStep = 1 << kStepBits;

  NITI_INLINE static int32_t Value(int32_t position) {
    const auto far =
        static_cast<int32_t>(Min<uint32_t>(Magnitude(position), (Table::kSize - 2) * kStep));
    const int32_t low = Table::At(far >> kStepBits);
    const int32_t high = Table::At((far >> kStepBits) + 1);
    const int32_t value = low * kStep + (high - low) * (far & (kStep - 1));
    return position < 0 ? kCurveTop - value : value;
  }

  // The rise over one step around the position, with kPositionBits fraction bits.
  NITI_INLINE static int32_t Slope(int32_t position) {
    return (Value(position + kStep / 2) - Value(position - kStep / 2)) >>
           (kCurveBits - 4 - kPositionBits);
  }
};

// 1 / (1 + e^-x).
struct LogisticTable {
  static constexpr int kSize = 213;
  NITI_INLINE static int32_t At(int index) {
    static constexpr int32_t kEntries[kSize] = {
        131072, 135167, 139253, 143324, 147371, 151387, 155364, 159295, 163174, 166994, 170749,
        174433, 178043, 181572, 185017, 188375, 191643, 194817, 197896, 200879, 203764, 206551,
        209240, 211830, 214322, 216718, 219017, 221222, 223334, 225356, 227288, 229134, 230896,
        232575, 234176, 235699, 237149, 238527, 239836, 241079, 242258, 243377, 244437, 245441,
        246393, 247293, 248145, 248950, 249712, 250431, 251111, 251753, 252359, 252931, 253471,
        253980, 254460, 254913, 255339, 255742, 256121, 256478, 256814, 257131, 257429, 257710,
        257974, 258223, 258457, 258678, 258885, 259080, 259264, 259437, 259599, 259752, 259895,
        260031, 260158, 260277, 260390, 260495, 260594, 260688, 260776, 260858, 260936, 261009,
        261077, 261141, 261202, 261259, 261312, 261363, 261410, 261454, 261496, 261535, 261572,
        261606, 261639, 261669, 261698, 261725, 261750, 261774, 261797, 261818, 261837, 261856,
        261873, 261890, 261905, 261920, 261933, 261946, 261958, 261969, 261980, 261990, 261999,
        262008, 262016, 262024, 262031, 262038, 262044, 262050, 262056, 262061, 262066, 262071,
        262076, 262080, 262084, 262087, 262091, 262094, 262097, 262100, 262102, 262105, 262107,
        262110, 262112, 262114, 262115, 262117, 262119, 262120, 262122, 262123, 262124, 262126,
        262127, 262128, 262129, 262130, 262131, 262131, 262132, 262133, 262133, 262134, 262135,
        262135, 262136, 262136, 262137, 262137, 262138, 262138, 262138, 262139, 262139, 262139,
        262140, 262140, 262140, 262140, 262141, 262141, 262141, 262141, 262141, 262142, 262142,
        262142, 262142, 262142, 262142, 262142, 262142, 262142, 262143, 262143, 262143, 262143,
        262143, 262143, 262143, 262143, 262143, 262143, 262143, 262143, 262143, 262143, 262143,
        262143, 262143, 262144, 262144};
    return kEntries[index];
  }
};

// The standard normal distribution function.
struct NormalTable {
  static constexpr int kSize = 76;
  NITI_INLINE static int32_t At(int index) {
    static constexpr int32_t kEntries[kSize] = {
        131072, 137604, 144111, 150567, 156947, 163229, 169390, 175407, 181263, 186938, 192417,
        197687, 202735, 207552, 212130, 216465, 220553, 224394, 227988, 231338, 234449, 237325,
        239976, 242408, 244631, 246655, 248491, 250150, 251643, 252981, 254176, 255239, 256180,
        257011, 257742, 258381, 258939, 259424, 259844, 260206, 260516, 260782, 261008, 261200,
        261363, 261500, 261614, 261710, 261790, 261856, 261911, 261956, 261993, 262023, 262047,
        262067, 262083, 262096, 262106, 262114, 262121, 262126, 262130, 262133, 262136, 262138,
        262139, 262140, 262141, 262142, 262142, 262143, 262143, 262143, 262144, 262144};
    return kEntries[index];
  }
};

using LogisticCurve = TableCurve<LogisticTable>;
using NormalCurve = TableCurve<NormalTable>;

// A straight line, cut off at 0 and 1. `slope` and `offset` have kSlopeBits fraction bits.
struct Ramp {
  int32_t slope;
  int32_t offset;

  NITI_INLINE constexpr int32_t Value(int32_t position) const {
    const int64_t line = int64_t{position} * slope + (int64_t{offset} << kPositionBits);
    return static_cast<int32_t>(Clamp<int64_t>(line, 0, kCurveTop));
  }

  NITI_INLINE constexpr int32_t Slope(int32_t position) const {
    const int32_t value = Value(position);
    return value > 0 && value < kCurveTop ? slope << (kPositionBits - kSlopeBits) : 0;
  }
};

}  // namespace niti

#endif  // NITI_CORE_ARITH_ELEMENTWISE_CURVES_H_
