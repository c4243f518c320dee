#ifndef NITI_CORE_FIRMWARE_SAMPLE_FILE_H_
#define NITI_CORE_FIRMWARE_SAMPLE_FILE_H_

#include <cstddef>
#include <cstdint>

#include "core/firmware/program.h"

namespace niti::firmware {

// How a file of `niti encode` starts. Each sample then has its exponent, its label and its targets,
// all of 4 bytes, and its values, padded to a multiple of 4.
struct SampleFile {
  static constexpr uint32_t kMagic = 0x3153544E;  // "NTS1"

  static constexpr uint32_t StrideOf(uint32_t targets, uint32_t values) {
    return 8 + 4 * targets + RoundUp<uint32_t>(values, 4);
  }

  // Whether all of a file of so many bytes, which starts with this, is there and suits the build.
  bool Suits(const Build& build, size_t bytes) const {
    return bytes >= sizeof *this && magic == kMagic &&
           (inputs[0] | uint64_t{inputs[1]} << 32) == build.inputs &&
           (bytes - sizeof *this) / StrideOf(targets, values) >= count;
  }

  Sample At(uint32_t index) const {
    const int32_t* words = reinterpret_cast<const int32_t*>(this + 1) +
                           size_t{index} * (StrideOf(targets, values) / 4);
    return {reinterpret_cast<const int8_t*>(words + 2 + targets), words[0], words[1], words + 2};
  }

  uint32_t magic;
  uint32_t inputs[2];  // as in a Build
  uint32_t count;
  uint32_t targets;
  uint32_t values;
  uint32_t group;  // about how many neighbours are too alike to part
};

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_SAMPLE_FILE_H_
