#include "proto/update_body.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/util/delimited_message_util.h>

#include <algorithm>
#include <array>

#include "core/base/error.h"
#include "core/base/shape.h"
#include "proto/limits.h"

namespace niti {
namespace {

constexpr int64_t kLongestVarint = 10;
constexpr int64_t kChunkFraming = 32;

int64_t ChunkSize(const BodyShape& shape) {
  return shape.sums || shape.bits > 0 ? kSumsPerChunk : kCodesPerChunk;
}

}  // namespace

int64_t BodyShape::chunks() const { return CeilDiv(values, ChunkSize(*this)); }

int64_t BodyShape::MostBytes() const {
  if (bits > 0) return CeilDiv<int64_t>(values * bits, 8) + chunks() * kChunkFraming;
  return values * (sums ? kLongestVarint : 1) + chunks() * kChunkFraming;
}

void BodyShape::Check(const v1::UpdatePart& chunk, int64_t index) const {
  const int64_t most = std::min(ChunkSize(*this), values - index * ChunkSize(*this));
  const int64_t held = sums ? chunk.sums().values_size()
                            : std::ssize(chunk.packed_codes()) + std::ssize(chunk.deflated_codes());
  const bool fits =
      bits > 0
          ? chunk.has_masked() && std::ssize(chunk.masked()) <= CeilDiv<int64_t>(most * bits, 8)
          : !chunk.has_header() && !chunk.has_masked() && chunk.has_sums() == sums && held <= most;
  if (most <= 0 || !fits)
    throw InputError("the update has more, larger or other chunks than the job's model");
}

void AppendChunk(const v1::UpdatePart& chunk, std::string& body) {
  std::array<uint8_t, kLongestVarint> length{};
  body.append(length.data(), google::protobuf::io::CodedOutputStream::WriteVarint64ToArray(
                                 chunk.ByteSizeLong(), length.data()));
  chunk.AppendToString(&body);
}

std::string BodyOf(std::span<const v1::UpdatePart> chunks) {
  std::string body;
  for (const v1::UpdatePart& chunk : chunks) AppendChunk(chunk, body);
  return body;
}

std::vector<v1::UpdatePart> SplitBody(std::string_view body, const BodyShape& shape) {
  std::vector<v1::UpdatePart> chunks;
  while (!body.empty()) {
    // Parsing can take many times a message's size, so none may be larger than a call's.
    const std::string_view next = body.substr(0, kMaxMessageBytes);
    google::protobuf::io::CodedInputStream input(reinterpret_cast<const uint8_t*>(next.data()),
                                                 static_cast<int>(next.size()));
    v1::UpdatePart& chunk = chunks.emplace_back();
    if (!google::protobuf::util::ParseDelimitedFromCodedStream(&chunk, &input, nullptr))
      throw InputError("its body is not a run of chunks");
    chunk.DiscardUnknownFields();
    shape.Check(chunk, std::ssize(chunks) - 1);
    body.remove_prefix(input.CurrentPosition());
  }
  return chunks;
}

}  // namespace niti
