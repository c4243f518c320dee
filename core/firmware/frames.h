#ifndef NITI_CORE_FIRMWARE_FRAMES_H_
#define NITI_CORE_FIRMWARE_FRAMES_H_

#include <cstddef>
#include <cstdint>

// The frames between a board and its gateway: see docs/formats.md. They are delimited as in SLIP
// (RFC 1055), and end in a CRC-32.

namespace niti::firmware {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "numbers travel as they are in memory");

// As zlib's. `crc` is that of the bytes before.
inline uint32_t Crc32(const void* bytes, size_t count, uint32_t crc = 0) {
  static constexpr auto kOfNibble = [] {
    struct {
      uint32_t at[16] = {};
    } table;
    for (uint32_t nibble = 0; nibble < 16; ++nibble) {
      uint32_t rest = nibble;
      for (int bit = 0; bit < 4; ++bit) rest = rest >> 1 ^ (rest & 1) * 0xEDB88320U;
      table.at[nibble] = rest;
    }
    return table;
  }();
  crc = ~crc;
  for (size_t i = 0; i < count; ++i) {
    crc ^= static_cast<const uint8_t*>(bytes)[i];
    crc = crc >> 4 ^ kOfNibble.at[crc & 15];
    crc = crc >> 4 ^ kOfNibble.at[crc & 15];
  }
  return ~crc;
}

inline constexpr size_t kLongestBody = 272;

inline constexpr uint8_t kFrameEnd = 0xC0;
inline constexpr uint8_t kEscape = 0xDB;
inline constexpr uint8_t kEscapedEnd = 0xDC;
inline constexpr uint8_t kEscapedEscape = 0xDD;

struct Frame {
  static constexpr uint32_t kSequences = 1 << 24;

  // Returns false if the body is too short to start with one.
  template <typename Message>
  bool Read(Message& message) const {
    if (size < sizeof message) return false;
    __builtin_memcpy(&message, body, sizeof message);
    return true;
  }

  uint8_t kind;
  uint32_t sequence;  // a reply has its request's
  const void* body;
  size_t size;
};

// Calls put(byte) for each byte of the frame. The first ends any noise that came before.
template <typename Put>
void WriteFrame(const Frame& frame, const Put& put) {
  const uint32_t head = frame.kind | frame.sequence << 8;
  const uint32_t crc = Crc32(frame.body, frame.size, Crc32(&head, sizeof head));
  const auto put_escaped = [&](const void* bytes, size_t count) {
    for (size_t i = 0; i < count; ++i) {
      uint8_t byte = static_cast<const uint8_t*>(bytes)[i];
      if (byte == kFrameEnd || byte == kEscape) {
        put(kEscape);
        byte = byte == kFrameEnd ? kEscapedEnd : kEscapedEscape;
      }
      put(byte);
    }
  };
  put(kFrameEnd);
  put_escaped(&head, sizeof head);
  put_escaped(frame.body, frame.size);
  put_escaped(&crc, sizeof crc);
  put(kFrameEnd);
}

// Finds the frames in any bytes at all.
class FrameReader {
 public:
  enum class Found : uint8_t { kNothing, kFrame, kDamage };

  Found Add(uint8_t byte) {
    if (byte == kFrameEnd) return End();
    const bool was_escaped = is_escaped_;
    is_escaped_ = byte == kEscape;
    if (was_escaped && byte != kEscapedEnd && byte != kEscapedEscape) count_ = kSpoilt;
    if (is_escaped_) return Found::kNothing;
    if (was_escaped) byte = byte == kEscapedEnd ? kFrameEnd : kEscape;
    if (count_ < sizeof bytes_) bytes_[count_] = byte;
    if (count_ < kSpoilt) ++count_;
    return Found::kNothing;
  }

  // The one that Add has just found.
  Frame frame() const { return {bytes_[0], WordAt(0) >> 8, bytes_ + 4, size_}; }

 private:
  static constexpr size_t kSpoilt = kLongestBody + 9;  // as a count, which is more than fit

  uint32_t WordAt(size_t place) const {
    uint32_t word = 0;
    __builtin_memcpy(&word, bytes_ + place, sizeof word);
    return word;
  }

  Found End() {
    const size_t count = count_;
    count_ = 0;
    is_escaped_ = false;
    if (count == 0) return Found::kNothing;
    if (count < 8 || count == kSpoilt || Crc32(bytes_, count - 4) != WordAt(count - 4))
      return Found::kDamage;
    size_ = count - 8;
    return Found::kFrame;
  }

  alignas(uint32_t) uint8_t bytes_[kLongestBody + 8] = {};
  size_t count_ = 0;
  size_t size_ = 0;
  bool is_escaped_ = false;
};

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_FRAMES_H_
