#ifndef NITI_CORE_ARITH_NUMERICS_H_
#define NITI_CORE_ARITH_NUMERICS_H_

#include <compare>

namespace niti {

// The version of the arithmetic that a model is computed with. It is stored with the model, so that
// a later change to the arithmetic leaves earlier models and jobs their results.
struct Numerics {
  int version = 1;

  // Whether a fused ReLU clamps the accumulators before their range is found, rather than after.
  constexpr bool clamps_before_range() const { return version >= 2; }
  // Whether frozen layers run as in prediction, which lets their outputs be cached.
  constexpr bool has_frozen_backbone() const { return version >= 2; }
  // Whether predictions come from the last layer's accumulators, rather than from its int8 output.
  constexpr bool predicts_from_accumulators() const { return version >= 2; }

  auto operator<=>(const Numerics&) const = default;
};

inline constexpr Numerics kNumericsV1{1};
inline constexpr Numerics kNumericsV2{2};
inline constexpr Numerics kNewestNumerics = kNumericsV2;

}  // namespace niti

#endif  // NITI_CORE_ARITH_NUMERICS_H_
