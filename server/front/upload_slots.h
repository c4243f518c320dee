#ifndef NITI_SERVER_FRONT_UPLOAD_SLOTS_H_
#define NITI_SERVER_FRONT_UPLOAD_SLOTS_H_

#include <cstdint>
#include <list>
#include <map>
#include <string>

#include "proto/update_body.h"
#include "server/rounds/events.h"

namespace niti {

// An update on its way in.
struct Upload {
  enum class Stage : uint8_t { kQueued, kSending, kWhole };

  std::string sender;  // a worker's id, or a relay's session: each has one upload at most
  v1::UpdateHeader header;
  BodyShape shape;
  std::string sha256;  // of its body, if it comes in pieces; empty for a stream
  int64_t size = 0;    // of its body; for a stream, the most that it could be
  std::string body;
  int64_t chunks = 0;  // of a stream, so far
  CallId call = 0;     // that is open; between pieces there is none
  Stage stage = Stage::kQueued;
  int64_t moved_at = 0;  // when it entered its stage, or last made progress
  int64_t bytes = 0;     // that it sets aside

  bool is_stream() const { return sha256.empty(); }
};

// Lets a limited number of uploads send at once, first come first served, which bounds their
// memory.
class UploadSlots {
 public:
  // With no `count`, as many as fit 256 MiB, from 2 to 256.
  explicit UploadSlots(int64_t count) : count_(count) {}

  // Its sender must have no other.
  Upload& Enqueue(Upload upload);

  // The next in the queue, if there is room for it. It then holds a slot until it is removed.
  Upload* Admit();
  void Remove(const Upload& upload);

  Upload* Of(const std::string& sender);
  bool has_queue() const { return !queue_.empty(); }
  int64_t in_use() const { return std::ssize(admitted_); }

  // These iterate safely if only the visited upload is removed.
  template <typename Visit>
  void ForEachAdmitted(Visit visit) {
    for (auto upload = admitted_.begin(); upload != admitted_.end();) visit(*upload++);
  }
  template <typename Visit>
  void ForEach(Visit visit) {
    ForEachAdmitted(visit);
    for (auto upload = queue_.begin(); upload != queue_.end();) visit(*upload++);
  }

 private:
  int64_t count_;
  int64_t bytes_ = 0;
  std::list<Upload> admitted_;
  std::list<Upload> queue_;
  std::map<std::string, std::list<Upload>::iterator> by_sender_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_UPLOAD_SLOTS_H_
