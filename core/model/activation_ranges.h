#ifndef NITI_CORE_MODEL_ACTIVATION_RANGES_H_
#define NITI_CORE_MODEL_ACTIVATION_RANGES_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "core/nn/network_graph.h"
#include "core/nn/range_histograms.h"

// The range of each activation, as data has shown it. The int8 formats of other runtimes need
// these, and niti can predict with them in place of searching each sample for its own.

namespace niti {

struct ActivationRange {
  // For a scale with a zero point. Zero lies between them.
  double low = 0;
  double high = 0;
  // For niti's own scale, which is a power of two.
  int exponent = 0;

  bool operator==(const ActivationRange&) const = default;
};

struct ActivationRanges {
  bool empty() const { return layers.empty(); }

  std::map<int, ActivationRange> layers;  // one for each of RangedLayers, or none
  int64_t samples = 0;                    // that they come from
  bool are_fixed = false;                 // whether niti predicts with them

  bool operator==(const ActivationRanges&) const = default;
};

// Each range is the one with the least squared error, from rounding and from saturation together.
// There are none if the counts are of no samples, or are impossible.
ActivationRanges ChooseRanges(const RangeHistograms& histograms, const Architecture& architecture);

// As JSON. No ranges are no text.
std::string EncodeRanges(const ActivationRanges& ranges, const Architecture& architecture);
// Throws an InputError that names `source`.
ActivationRanges DecodeRanges(std::string_view text, const Architecture& architecture,
                              const std::string& source);

// None unless the ranges are fixed.
FixedScales FixedScalesOf(const ActivationRanges& ranges, const Architecture& architecture,
                          const Weights& weights);

}  // namespace niti

#endif  // NITI_CORE_MODEL_ACTIVATION_RANGES_H_
