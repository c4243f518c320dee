#ifndef NITI_CORE_DATA_RECORDINGS_IMPULSE_SOUND_H_
#define NITI_CORE_DATA_RECORDINGS_IMPULSE_SOUND_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace niti {

// Edge Impulse's JSON and CBOR files may hold a microphone's 16-bit samples.
struct ImpulseSound {
  int rate = 0;
  std::vector<int32_t> levels;  // at 24 bits
};

// False too if the file cannot be read as a table.
bool HoldsSound(const std::string& path);

// Nothing if the file holds something else. Throws InputError.
std::optional<ImpulseSound> ReadImpulseSound(const std::string& path);

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_IMPULSE_SOUND_H_
