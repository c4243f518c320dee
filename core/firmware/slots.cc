#include "core/firmware/slots.h"

#include "core/firmware/frames.h"

namespace niti::firmware {

Slots::Slots(const Context& context)
    : context_(context),
      seed_(Crc32(context.program->built_in, context.layout().image_bytes(),
                  Crc32(&context.program->build, offsetof(Build, batch)))) {
  for (int slot = 0; slot < 2; ++slot) {
    const Record* record = RecordIn(slot);
    if (record == nullptr || (record_ != nullptr && record->sequence < record_->sequence)) continue;
    record_ = record;
    spare_ = 1 - slot;
  }
}

uint32_t Slots::CrcOf(int slot, const Record& record) const {
  return Crc32(&record, offsetof(Record, crc),
               Crc32(context_.port->Slot(slot), context_.layout().image_bytes(), seed_));
}

// Null unless it is sound.
const Slots::Record* Slots::RecordIn(int slot) const {
  const auto* start = static_cast<const char*>(context_.port->Slot(slot));
  if (start == nullptr) return nullptr;
  const auto* record = reinterpret_cast<const Record*>(start + context_.layout().image_bytes());
  return record->crc == CrcOf(slot, *record) ? record : nullptr;
}

const Metadata& Slots::metadata() const {
  static constexpr Metadata kNone{};
  return record_ == nullptr ? kNone : record_->metadata;
}

void Slots::Receive(const Piece& piece, const void* bytes, size_t count) {
  const uint32_t size = context_.layout().image_bytes();
  const uint32_t next = piece.image == incoming_ ? received_ : 0;
  if (piece.offset != next || count == 0 || count % kWriteUnit != 0 || count > size - next) return;
  if (next == 0) context_.port->Erase(spare_);
  context_.port->Write(spare_, next, bytes, count);
  incoming_ = piece.image;
  received_ = next + count;
  if (received_ == size && Crc32(context_.port->Slot(spare_), size) != piece.crc) received_ = 0;
}

const void* Slots::Find(uint64_t image) const {
  const bool is_whole = received_ == static_cast<uint32_t>(context_.layout().image_bytes());
  return image == incoming_ && is_whole ? context_.port->Slot(spare_) : nullptr;
}

bool Slots::Commit(const Metadata& metadata) {
  Record record{record_ == nullptr ? 1 : record_->sequence + 1, metadata, 0};
  record.crc = CrcOf(spare_, record);
  context_.port->Write(spare_, context_.layout().image_bytes(), &record, sizeof record);
  incoming_ = received_ = 0;
  const Record* written = RecordIn(spare_);
  if (written == nullptr) return false;
  record_ = written;
  spare_ = 1 - spare_;
  return true;
}

bool Slots::Keep(const void* image, const Metadata& metadata) {
  const uint32_t size = context_.layout().image_bytes();
  incoming_ = received_ = 0;
  for (Piece piece{1, Crc32(image, size), 0}; piece.offset < size; piece.offset += kWriteUnit) {
    // A driver may be unable to copy from flash to flash.
    uint32_t unit[kWriteUnit / sizeof(uint32_t)];
    __builtin_memcpy(unit, static_cast<const char*>(image) + piece.offset, kWriteUnit);
    Receive(piece, unit, kWriteUnit);
  }
  return received_ == size && Commit(metadata);
}

}  // namespace niti::firmware
