#ifndef NITI_CORE_FEDERATION_CLASS_BITS_H_
#define NITI_CORE_FEDERATION_CLASS_BITS_H_

#include <cstdint>
#include <string>

#include "core/nn/dataset.h"

namespace niti {

inline constexpr size_t kMostClassBytes = 32;

// A bit for each class, from the lowest, that is set if the data has it. Empty if they do not fit,
// or if a sample has no one class.
inline std::string ClassBits(const Dataset& data, size_t classes) {
  std::string bits((classes + 7) / 8, '\0');
  if (bits.empty() || bits.size() > kMostClassBytes) return "";
  if (std::ranges::count(data.labels, -1) > 0) return "";
  for (const int32_t label : data.labels)
    bits[label / 8] = static_cast<char>(bits[label / 8] | 1 << label % 8);
  return bits;
}

inline bool HasClassBit(const std::string& bits, size_t label) {
  return (static_cast<uint8_t>(bits[label / 8]) >> label % 8 & 1) != 0;
}

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_CLASS_BITS_H_
