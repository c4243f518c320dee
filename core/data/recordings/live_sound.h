#ifndef NITI_CORE_DATA_RECORDINGS_LIVE_SOUND_H_
#define NITI_CORE_DATA_RECORDINGS_LIVE_SOUND_H_

#include <cstdint>
#include <memory>
#include <optional>

#include "core/data/source.h"

namespace niti {

// All are little-endian.
enum class PcmFormat : uint8_t { kU8, kS16, kS24, kS32, kF32, kF64 };

// What is said of sound that has no header.
struct PcmOptions {
  bool are_given() const { return rate > 0 || channels > 0 || format; }

  int64_t rate = 0;                 // if 0, the model's
  int64_t channels = 0;             // if 0, one
  std::optional<PcmFormat> format;  // if none, kS16
};

// WAV or raw PCM that arrives on a descriptor, under a job's options. It can be read once, and
// gives the samples that a file of it would, each as soon as it is known.
std::unique_ptr<Source> FollowSound(int descriptor, const ReadOptions& options,
                                    const PcmOptions& pcm);

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_LIVE_SOUND_H_
