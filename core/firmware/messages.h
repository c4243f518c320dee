#ifndef NITI_CORE_FIRMWARE_MESSAGES_H_
#define NITI_CORE_FIRMWARE_MESSAGES_H_

#include <cstdint>

#include "core/arith/loss.h"
#include "core/base/geometry.h"

// What a gateway and a board say to each other. Only the gateway asks. Any request may be repeated
// without harm, and each reply says where the board stands, so the gateway can resume from there.
// The structs have no padding. A change to any of them needs a new version.

namespace niti::firmware {

inline constexpr uint32_t kProtocolVersion = 1;

// With its body, and that of its reply.
enum class Request : uint8_t {
  kHello = 1,     // -> Identity
  kStatus,        // -> Status
  kWrite,         // Piece, and then its bytes -> Status
  kStart,         // Work -> Status
  kRead,          // ReadRequest -> its bytes, or none if that work is not done
  kDeploy,        // Deployment -> Status
  kReadMetadata,  // -> Metadata
  kRelease,       // drops any work, and lets the board personalise again -> Status
};
inline constexpr uint8_t kReply = 0x80;      // is added to a request's kind
inline constexpr uint8_t kDamaged = kReply;  // answers a frame that could not be read

// Storage is written in multiples of so many bytes, which suits the flash of most chips.
inline constexpr int kWriteUnit = 32;
inline constexpr int kLongestPiece = 256;

// What firmware was built for. The hashes are of the inputs' scaling and the labels, of the layers,
// and of the frozen weights.
struct Build {
  uint64_t inputs;
  uint64_t network;
  uint64_t frozen;
  int32_t batch;  // the largest
  int16_t freeze;
  uint8_t paper;
  uint8_t optimiser;
  uint8_t carry;
  uint8_t activation_rounding;
  uint8_t error_rounding;
  uint8_t gradient_rounding;
  uint32_t unused;
};

struct Identity {
  uint32_t version;
  char kernels[12];  // texts are padded with zeros
  Build build;
  char name[64];
};

// The weights that train travel and are stored as an *image*: an anomaly threshold of 8 bytes, an
// exponent of 4 for each tensor, and then the values. The arena starts with what the gateway reads:
// a Score, its details, the image that is trained, and its carries.
struct Layout {
  static constexpr int kExponents = 8;

  constexpr int values_in_image() const { return kExponents + 4 * tensors; }
  constexpr int image_bytes() const { return RoundUp(values_in_image() + values, kWriteUnit); }

  constexpr int image() const { return static_cast<int>(sizeof(Score)) + 8 * details; }
  constexpr int carries() const { return image() + image_bytes(); }
  constexpr int end() const { return carries() + (has_carries ? RoundUp(values, 8) : 0); }

  int details;
  int tensors;
  int values;
  bool has_carries;
};

// Part of an image. A piece is taken only if it is the next; the first of a new image always is.
struct Piece {
  uint64_t image;  // names it, and is not 0
  uint32_t crc;    // of all of it
  uint32_t offset;
};

// NOLINTNEXTLINE(performance-enum-size): it fills a word of a message
enum class Task : uint32_t {
  kCount,          // leaves the training samples of each class as the details
  kScoreHeldOut,   // leaves the Score and its details
  kScoreTraining,  // the same
  kTrain,          // the same, with the trained image and its carries
  kTrainCodes,     // the same, but with shifts for the exponents, and packed codes for the values
};

// The settings are those of a Recipe and a Period.
struct Work {
  uint64_t ticket;  // names it, and is not 0
  uint64_t image;   // that it starts from
  uint64_t split_key;
  uint64_t key;
  int64_t period;
  int64_t periods;
  int64_t steps;
  Task task;
  uint32_t samples;  // it takes so many, from the first
  int32_t held_share;
  int32_t batch;
  int32_t update_bits;
  int32_t rate;
  int32_t final_rate;
  int32_t weight_decay;
  int32_t proximal;
  int32_t pretrained_rate;
  int32_t adjust_logits;
  int32_t crop;
  int32_t shift;
  int32_t flip;
};

// Of the arena's start.
struct ReadRequest {
  uint64_t ticket;
  uint32_t offset;
  uint32_t count;
};

// What the gateway wants remembered of a deployed model.
struct Metadata {
  uint32_t size;
  char bytes[244];
};

struct Deployment {
  uint64_t image;  // 0 keeps the weights, and changes only the metadata
  Metadata metadata;
};

// NOLINTNEXTLINE(performance-enum-size): it fills a word of a message
enum class State : uint32_t {
  kIdle,
  kBusy,
  kDone,
  kRefused,       // a setting is out of range
  kBadSample,     // one has no values, or its label, target or exponent is out of range
  kFewerSamples,  // the board has not as many as the work takes
};

// A reset leaves no work and no incoming image.
struct Status {
  uint64_t ticket;
  uint64_t image;     // the incoming one
  uint32_t received;  // of that; it falls to 0 if what was stored has the wrong CRC
  uint32_t identity;  // its CRC
  uint32_t metadata;  // its CRC
  uint32_t samples;   // that the board has now
  State state;
  uint32_t held_out;  // of the work's samples; or with kBadSample, which one
};

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_MESSAGES_H_
