#ifndef NITI_PROTO_UPDATE_BODY_H_
#define NITI_PROTO_UPDATE_BODY_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "niti/v1/federation.pb.h"

// An update's chunks as one run of bytes, which can be cut anywhere, and takes no more memory than
// it does on the wire.
namespace niti {

// An update, ready to send.
struct EncodedUpdate {
  v1::UpdateHeader header;
  std::vector<v1::UpdatePart> chunks;
};

// What the job allows a body to hold.
struct BodyShape {
  int64_t values = 0;
  bool sums = false;  // from a relay; else codes
  int bits = 0;       // above zero, both are masked values of this size

  int64_t chunks() const;
  int64_t MostBytes() const;

  // Throws InputError unless this could be the chunk at `index`.
  void Check(const v1::UpdatePart& chunk, int64_t index) const;
};

void AppendChunk(const v1::UpdatePart& chunk, std::string& body);
std::string BodyOf(std::span<const v1::UpdatePart> chunks);

// There may be too few chunks. Throws InputError if one does not fit.
std::vector<v1::UpdatePart> SplitBody(std::string_view body, const BodyShape& shape);

}  // namespace niti

#endif  // NITI_PROTO_UPDATE_BODY_H_
