#ifndef NITI_PROTO_LIMITS_H_
#define NITI_PROTO_LIMITS_H_

#include <cstddef>
#include <cstdint>

// The numbers that both ends of federation.proto must agree on.
namespace niti {

inline constexpr uint32_t kProtocolVersion = 1;
inline constexpr const char* kSlotMetadata = "niti-slot";
inline constexpr int kMaxSlots = 16;
inline constexpr int kMaxMessageBytes = 4 << 20;

// The most that a list may take in a message, which leaves room for the other fields.
inline constexpr int64_t kMaxListBytes = kMaxMessageBytes - 4096;

inline constexpr int64_t kShardBytes = 1 << 20;
inline constexpr int64_t kCodesPerChunk = 1 << 20;
inline constexpr int64_t kSumsPerChunk = 1 << 18;
// Of a piece that has a header, unless Work allows more.
inline constexpr int64_t kMaxOpeningBytes = 16 << 10;
// If a fast link falls to 128 kbit/s, such a piece still arrives within the usual worker timeout.
inline constexpr int64_t kMaxPieceBytes = 128 << 10;
inline constexpr size_t kMaxIdBytes = 64;
inline constexpr size_t kMaxReasonBytes = 300;  // for sitting a job out
inline constexpr int64_t kMaxModelFileBytes = int64_t{1} << 30;
inline constexpr size_t kMaxAdvertBytes = 16 << 10;  // a hundred must fit a message
inline constexpr size_t kMaxAnswerBytes = 32 << 10;

}  // namespace niti

#endif  // NITI_PROTO_LIMITS_H_
