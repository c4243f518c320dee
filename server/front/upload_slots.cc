#include "server/front/upload_slots.h"

#include <utility>

namespace niti {
namespace {

constexpr int64_t kUploadBytes = 256 << 20;
constexpr int64_t kLeastSlots = 2;  // so that no one sender holds them all
constexpr int64_t kMostSlots = 256;

}  // namespace

Upload& UploadSlots::Enqueue(Upload upload) {
  const auto entry = queue_.insert(queue_.end(), std::move(upload));
  by_sender_.emplace(entry->sender, entry);
  return *entry;
}

Upload* UploadSlots::Admit() {
  if (queue_.empty()) return nullptr;
  Upload& next = queue_.front();
  const bool fits = in_use() < kMostSlots && bytes_ + next.bytes <= kUploadBytes;
  if (count_ > 0 ? in_use() >= count_ : in_use() >= kLeastSlots && !fits) return nullptr;
  admitted_.splice(admitted_.end(), queue_, queue_.begin());
  bytes_ += next.bytes;
  next.stage = Upload::Stage::kSending;
  return &next;
}

void UploadSlots::Remove(const Upload& upload) {
  const auto entry = by_sender_.extract(upload.sender).mapped();
  if (upload.stage == Upload::Stage::kQueued) {
    queue_.erase(entry);
  } else {
    bytes_ -= upload.bytes;
    admitted_.erase(entry);
  }
}

Upload* UploadSlots::Of(const std::string& sender) {
  const auto entry = by_sender_.find(sender);
  return entry == by_sender_.end() ? nullptr : &*entry->second;
}

}  // namespace niti
