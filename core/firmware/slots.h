#ifndef NITI_CORE_FIRMWARE_SLOTS_H_
#define NITI_CORE_FIRMWARE_SLOTS_H_

#include <cstddef>
#include <cstdint>

#include "core/firmware/program.h"

namespace niti::firmware {

// A board's two slots of storage. One has the image that it predicts with, followed by a Record.
// The other is the spare, which takes each image that comes in. A record is written last and has a
// CRC of the whole slot, so a power cut at any moment leaves the old model or the new one.
class Slots {
 public:
  struct Record {
    uint32_t sequence;  // the later slot has the higher
    Metadata metadata;
    uint32_t crc;
  };
  static_assert(sizeof(Record) % kWriteUnit == 0);

  static constexpr int BytesOfEach(const Layout& layout) {
    return layout.image_bytes() + static_cast<int>(sizeof(Record));
  }

  constexpr Slots() = default;
  explicit Slots(const Context& context);

  // Null while it has the built-in weights.
  const void* image() const {
    return record_ == nullptr ? nullptr : context_.port->Slot(1 - spare_);
  }
  const void* image_or_built_in() const {
    return record_ == nullptr ? context_.program->built_in : image();
  }
  const Metadata& metadata() const;

  void Receive(const Piece& piece, const void* bytes, size_t count);
  uint64_t incoming() const { return incoming_; }
  uint32_t received() const { return received_; }
  // Null unless the spare has the whole of that image.
  const void* Find(uint64_t image) const;

  // These make the spare's image, or a copy of another, the one to predict with. They return false
  // if the storage did not keep what was written.
  bool Commit(const Metadata& metadata);
  bool Keep(const void* image, const Metadata& metadata);

 private:
  uint32_t CrcOf(int slot, const Record& record) const;
  const Record* RecordIn(int slot) const;

  Context context_{};
  uint32_t seed_ = 0;  // of the CRCs, so that other firmware's slots count for nothing
  int spare_ = 0;
  const Record* record_ = nullptr;  // in the other slot
  uint64_t incoming_ = 0;
  uint32_t received_ = 0;
};

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_SLOTS_H_
