#ifndef NITI_CORE_NN_RANGE_HISTOGRAMS_H_
#define NITI_CORE_NN_RANGE_HISTOGRAMS_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/backend/backend.h"
#include "core/nn/dataset.h"
#include "core/nn/weights.h"

// Counts how large a network's activations are. The bins are the same for all data, so the counts
// of many workers add up exactly.

namespace niti {

// A side of a histogram has four bins to each doubling of the magnitude, from 2^kLeastOctave.
// Smaller magnitudes, and zero, count in its first bin, and larger ones in its last.
inline constexpr int kLeastOctave = -24;
inline constexpr int kBinsPerSide = 4 * 48;
// The values that are not negative come first.
inline constexpr int kRangeBins = 2 * kBinsPerSide;

// A histogram for each of RangedLayers, end to end.
using RangeHistograms = std::vector<int64_t>;

// kNetworkInput, and then the layers that make values of their own. A layer's values are those
// after its fused activation.
std::vector<int> RangedLayers(const Architecture& architecture);

inline constexpr int64_t kMostRangeSamples = 256;

// How many samples a device should measure: from 32 for a large network to the most for a small
// one.
int64_t RangeSampleLimit(const Architecture& architecture);

// Of at most `limit` samples, which are spread evenly over the data.
RangeHistograms MeasureRanges(Backend& backend, const Architecture& architecture,
                              const Weights& weights, const Dataset& data, int64_t limit);

// How many samples the counts are of. It is -1 if no samples could have given them.
int64_t SamplesIn(std::span<const int64_t> histograms, const Architecture& architecture,
                  std::span<const int> ranged_layers);

}  // namespace niti

#endif  // NITI_CORE_NN_RANGE_HISTOGRAMS_H_
