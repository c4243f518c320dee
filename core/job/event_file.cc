#include "core/job/event_file.h"

#include <google/protobuf/unknown_field_set.h>

#include <array>
#include <bit>
#include <fstream>
#include <optional>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/time.h"

namespace niti {
namespace {

using WireField = google::protobuf::UnknownField;
using WireMessage = google::protobuf::UnknownFieldSet;

// The fields' numbers in TensorBoard's Event, Summary and Summary.Value.
constexpr int kEventWallTime = 1;
constexpr int kEventStep = 2;
constexpr int kEventFileVersion = 3;
constexpr int kEventSummary = 5;
constexpr int kSummaryValue = 1;
constexpr int kValueTag = 1;
constexpr int kValueNumber = 2;

constexpr size_t kRecordHead = 12;
constexpr size_t kRecordTail = 4;

// CRC-32C, masked as TFRecord asks. zlib has only the other CRC-32.
std::string RecordChecksum(std::string_view bytes) {
  uint32_t crc = UINT32_MAX;
  for (const char byte : bytes) {
    crc ^= static_cast<uint8_t>(byte);
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1) * 0x82F63B78U;
  }
  return std::string(BytesOf(std::array{std::rotr(~crc, 15) + 0xA282EAD8U}));
}

std::string AsRecord(std::string_view data) {
  const std::string length(BytesOf(std::array{uint64_t{data.size()}}));
  return Concat(length, RecordChecksum(length), data, RecordChecksum(data));
}

// The data of the first record, if that is whole and sound.
std::optional<std::string_view> FirstRecord(std::string_view bytes) {
  if (bytes.size() < kRecordHead) return std::nullopt;
  const std::string_view data = bytes.substr(kRecordHead, LittleEndian(bytes.substr(0, 4)));
  return bytes.starts_with(AsRecord(data)) ? std::optional(data) : std::nullopt;
}

// Encoded fields may be joined into one message.
std::string WireBytes(const WireMessage& message) {
  std::string encoded;
  message.SerializeToString(&encoded);
  return encoded;
}

std::string Enclosed(int number, const std::string& bytes) {
  WireMessage message;
  message.AddLengthDelimited(number, bytes);
  return WireBytes(message);
}

std::string EventOf(int64_t step, int number, const std::string& what) {
  WireMessage event;
  event.AddFixed64(kEventWallTime,
                   std::bit_cast<uint64_t>(static_cast<double>(NowInMilliseconds()) / 1000));
  event.AddVarint(kEventStep, step);
  return AsRecord(WireBytes(event) + Enclosed(number, what));
}

// A field of a message, as a number or as bytes. Zero and empty if there is none.
std::pair<int64_t, std::string> FieldIn(std::string_view encoded, int number) {
  WireMessage message;
  if (!message.ParseFromArray(encoded.data(), static_cast<int>(encoded.size()))) return {};
  for (int i = 0; i < message.field_count(); ++i) {
    const WireField& field = message.field(i);
    if (field.number() != number) continue;
    if (field.type() == WireField::TYPE_VARINT) return {static_cast<int64_t>(field.varint()), ""};
    if (field.type() == WireField::TYPE_LENGTH_DELIMITED)
      return {0, std::string(field.length_delimited())};
  }
  return {};
}

}  // namespace

EventFile::EventFile(std::filesystem::path path, int64_t last_step) : path_(std::move(path)) {
  if (!std::filesystem::exists(path_)) WriteFile(path_, "");
  const std::string bytes = ReadFile(path_);
  while (const auto event = FirstRecord(std::string_view(bytes).substr(size_))) {
    const int64_t step = FieldIn(*event, kEventStep).first;
    if (step > last_step) break;
    const std::string value = FieldIn(FieldIn(*event, kEventSummary).second, kSummaryValue).second;
    last_steps_[FieldIn(value, kValueTag).second] = step;
    size_ += static_cast<int64_t>(kRecordHead + event->size() + kRecordTail);
  }
  if (size_ == 0) unwritten_ = EventOf(0, kEventFileVersion, "brain.Event:2");
  Flush();
}

void EventFile::Add(int64_t step, const std::string& tag, double value) {
  if (step <= last_steps_[tag]) return;
  last_steps_[tag] = step;
  WireMessage scalar;
  scalar.AddFixed32(kValueNumber, std::bit_cast<uint32_t>(static_cast<float>(value)));
  const std::string tagged = Enclosed(kValueTag, tag) + WireBytes(scalar);
  unwritten_ += EventOf(step, kEventSummary, Enclosed(kSummaryValue, tagged));
}

void EventFile::Flush() {
  ReplaceTail(path_, size_, unwritten_);
  size_ += std::ssize(std::exchange(unwritten_, {}));
}

void ReplaceTail(const std::filesystem::path& path, int64_t offset, std::string_view bytes) {
  std::error_code error;
  std::filesystem::resize_file(path, offset, error);
  if (error) throw RunError("cannot write ", path.string(), ": ", error.message());
  std::ofstream file(path, std::ios::binary | std::ios::app);
  if (!(file << bytes << std::flush))
    throw RunError("cannot write ", path.string(), ": ", SystemError());
}

}  // namespace niti
