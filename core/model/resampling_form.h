#ifndef NITI_CORE_MODEL_RESAMPLING_FORM_H_
#define NITI_CORE_MODEL_RESAMPLING_FORM_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/ops/resample.h"

namespace niti {

// How other runtimes can compute a resize, a slice or another layer that moves values.
struct ResamplingForm {
  enum class Kind : uint8_t {
    kLinear,   // it interpolates
    kRepeats,  // it repeats each pixel as often as the others
    // A runtime finds the nearest pixel in floats, so any other resize is the copies that it is.
    kPicks,
  };

  ResamplingForm(const LayerInfo& layer, const AxisMaps& maps);

  Kind kind = Kind::kPicks;
  std::string coordinates;  // of an interpolation, by ONNX's name
  // Along each axis of a Shape, the places that are picked. Empty if they are all, in order.
  std::array<std::vector<int64_t>, 3> places;
};

// From each place to the next, if a slice gives them.
std::optional<int64_t> SliceStepOf(const std::vector<int64_t>& places);

}  // namespace niti

#endif  // NITI_CORE_MODEL_RESAMPLING_FORM_H_
