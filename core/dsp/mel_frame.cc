#include "core/dsp/mel_frame.h"

#include "core/arith/loss.h"
#include "core/dsp/sine.h"

namespace niti {
namespace {

// Cooley and Tukey's, in place. Ten stages take 23 bits to at most 32, so products fit.
void FourierTransform(const MelTables& tables, Complex* values) {
  const int size = tables.size;
  for (int i = 1, reversed = 0; i < size; ++i) {
    int bit = size / 2;
    for (; (reversed & bit) != 0; bit /= 2) reversed ^= bit;
    reversed ^= bit;
    if (i >= reversed) continue;
    const Complex held = values[i];
    values[i] = values[reversed];
    values[reversed] = held;
  }
  for (int half = 1; half < size; half *= 2) {
    const int step = size / half;
    for (int i = 0; i < size; ++i) {
      if ((i & half) != 0) continue;
      const int at = (i & (half - 1)) * step;
      const Complex twiddle{tables.twiddles[at], tables.twiddles[at + 1]};
      const Complex a = values[i];
      const Complex b = values[i + half];
      const Complex turned{
          ShiftToNearest(b.real * twiddle.real - b.imaginary * twiddle.imaginary, kSineBits),
          ShiftToNearest(b.real * twiddle.imaginary + b.imaginary * twiddle.real, kSineBits)};
      values[i] = {a.real + turned.real, a.imaginary + turned.imaginary};
      values[i + half] = {a.real - turned.real, a.imaginary - turned.imaginary};
    }
  }
}

}  // namespace

void MelFrame(const MelTables& tables, Complex* values, int32_t* bands) {
  for (int i = 0; i < tables.size; ++i)
    values[i] = {ShiftToNearest(values[i].real * tables.window[i], kSineBits), 0};
  FourierTransform(tables, values);
  // Triangles: a frequency between two edges is shared by the bands that peak at them.
  uint64_t powers[kBands + 2] = {};
  const int scale = BitWidth(tables.size) - 5;
  for (int k = 0; k < tables.size / 2; ++k) {
    const int64_t real = ShiftToNearest(values[k].real, scale);
    const int64_t imaginary = ShiftToNearest(values[k].imaginary, scale);
    const auto power = static_cast<uint64_t>(real * real + imaginary * imaginary);
    const int32_t place = tables.places[k];
    powers[place / 256] += power * (256 - place % 256);
    powers[place / 256 + 1] += power * (place % 256);
  }
  for (int band = 0; band < kBands; ++band) {
    const uint64_t power = powers[band + 1] / 256 + (uint64_t{1} << (kSilentBand >> kBandBits));
    const int shift = Max(0, BitWidth(power) - 31);
    bands[band] =
        static_cast<int32_t>((Log2(power >> shift) >> (16 - kBandBits)) + (shift << kBandBits));
  }
}

}  // namespace niti
