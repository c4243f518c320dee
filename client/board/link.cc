#include "client/board/link.h"

#include <algorithm>
#include <utility>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"

namespace niti {

using std::chrono::milliseconds;

// A reply to an earlier gateway may still be on its way, so the sequence starts at random.
Link::Link(Line& line, milliseconds patience, std::stop_token stop)
    : line_(line),
      patience_(patience),
      stop_(std::move(stop)),
      sequence_(LittleEndian(RandomBytes(3))) {}

std::optional<std::string> Link::Try(firmware::Request kind, std::string_view body) {
  constexpr milliseconds kFirstWait(100);
  constexpr int kMostDoublings = 4;
  constexpr int kSuccessesToGrow = 16;
  const auto number = static_cast<uint8_t>(kind);
  if (unanswered_.empty()) failing_since_ = Clock::now();
  // A late reply to the same request will do.
  const std::string request = static_cast<char>(number) + std::string(body);
  if (std::exchange(unanswered_, request) != request)
    sequence_ = (sequence_ + 1) % firmware::Frame::kSequences;
  std::string bytes;
  WriteFrame(firmware::Frame{number, sequence_, body.data(), body.size()},
             [&](uint8_t byte) { bytes += static_cast<char>(byte); });
  line_.Write(bytes);
  const milliseconds wait = kFirstWait * (1 << std::min(silences_++, kMostDoublings)) +
                            line_.TimeFor(bytes.size() + firmware::kLongestBody);
  std::optional<std::string> reply = Await(number | firmware::kReply, Clock::now() + wait);
  if (reply) {
    unanswered_.clear();
    silences_ = 0;
    has_noise_ = false;
    if (++successes_ % kSuccessesToGrow == 0)
      piece_bytes_ = std::min(2 * piece_bytes_, firmware::kLongestPiece);
    return reply;
  }
  if (Clock::now() - failing_since_ > patience_) throw BoardLost(WhySilent());
  // A board that is only busy needs no smaller pieces, and they would hide its late reply.
  if (silences_ == 0) {
    successes_ = 0;
    piece_bytes_ = std::max(piece_bytes_ / 2, firmware::kWriteUnit);
  }
  return std::nullopt;
}

std::string Link::Ask(firmware::Request kind, std::string_view body) {
  while (true) {
    if (std::optional<std::string> reply = Try(kind, body)) return *reply;
  }
}

std::optional<std::string> Link::Await(uint8_t kind, Clock::time_point until) {
  using Found = firmware::FrameReader::Found;
  constexpr milliseconds kLongestRead(100);
  // What is damaged may be only the board's own message, with the reply still coming behind it. So
  // the wait then ends once the line is quiet.
  const milliseconds quiet = milliseconds(2) + line_.TimeFor(firmware::kLongestBody);
  bool has_damage = false;
  std::optional<std::string> reply;
  for (Clock::time_point end = until; !reply && Clock::now() < end;) {
    if (stop_.stop_requested()) throw BoardLost("the gateway is stopping");
    const auto left = std::chrono::ceil<milliseconds>(end - Clock::now());
    const std::string bytes = line_.Read(std::clamp(left, milliseconds(1), kLongestRead));
    for (const char byte : bytes) {
      const Found found = reader_.Add(static_cast<uint8_t>(byte));
      if (found == Found::kNothing) continue;
      const firmware::Frame frame = reader_.frame();
      if (found == Found::kDamage || frame.kind == firmware::kDamaged) {
        has_damage = true;
      } else if (frame.kind == kind && frame.sequence == sequence_) {
        reply.emplace(static_cast<const char*>(frame.body), frame.size);
      }
    }
    has_noise_ = has_noise_ || !bytes.empty();
    if (has_damage && !bytes.empty()) end = std::min(until, Clock::now() + quiet);
  }
  if (has_damage) silences_ = 0;
  return reply;
}

std::string Link::WhySilent() const {
  if (!line_.trouble().empty()) return line_.trouble();
  return has_noise_
             ? "bytes come, but no reply; check any --baud, that the firmware calls model_poll, "
               "and "
               "that it writes nothing of its own during that call"
             : "it does not answer; if one step takes longer than --board-timeout, raise that";
}

}  // namespace niti
