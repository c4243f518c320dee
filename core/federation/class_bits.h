#ifndef NITI_CORE_FEDERATION_CLASS_BITS_H_
#define NITI_CORE_FEDERATION_CLASS_BITS_H_

#include <cstdint>
#include <span>
#include <string>

namespace niti {

inline constexpr size_t kMostClassBytes = 32;

// A bit for each class, from the lowest, that is set if it has samples. Empty if they do not fit.
inline std::string ClassBits(std::span<const int64_t> class_counts) {
  std::string bits((class_counts.size() + 7) / 8, '\0');
  if (bits.size() > kMostClassBytes) return "";
  for (size_t i = 0; i < class_counts.size(); ++i)
    bits[i / 8] = static_cast<char>(bits[i / 8] | (class_counts[i] > 0 ? 1 : 0) << i % 8);
  return bits;
}

inline bool HasClassBit(const std::string& bits, size_t label) {
  return (static_cast<uint8_t>(bits[label / 8]) >> label % 8 & 1) != 0;
}

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_CLASS_BITS_H_
