#ifndef NITI_CLIENT_BOARD_LINK_H_
#define NITI_CLIENT_BOARD_LINK_H_

#include <chrono>
#include <optional>
#include <stdexcept>
#include <stop_token>
#include <string>
#include <string_view>

#include "client/board/line.h"
#include "core/firmware/frames.h"
#include "core/firmware/messages.h"

namespace niti {

// A board is away, or is no longer as it was. Whoever talks to it must begin again.
class BoardLost : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Requests and their replies, over a line that loses and spoils bytes. Not thread-safe.
class Link {
 public:
  // The line must outlive it.
  Link(Line& line, std::chrono::milliseconds patience, std::stop_token stop);

  // The body of the reply, unless that is damaged or late. Throws BoardLost on `stop`, and when
  // tries have failed for longer than its patience.
  std::optional<std::string> Try(firmware::Request kind, std::string_view body);
  // Tries until there is a reply.
  std::string Ask(firmware::Request kind, std::string_view body = {});

  // How many bytes to move in one frame. It is fewer while the line is noisy.
  int piece_bytes() const { return piece_bytes_; }

 private:
  using Clock = std::chrono::steady_clock;

  std::optional<std::string> Await(uint8_t kind, Clock::time_point until);
  std::string WhySilent() const;

  Line& line_;
  std::chrono::milliseconds patience_;
  std::stop_token stop_;
  firmware::FrameReader reader_;
  uint32_t sequence_;
  std::string unanswered_;  // the last request's kind and body, if its tries have failed so far
  Clock::time_point failing_since_;
  int silences_ = 0;  // tries in a row that met no damage, and no reply either
  bool has_noise_ = false;
  int piece_bytes_ = firmware::kLongestPiece;
  int successes_ = 0;
};

}  // namespace niti

#endif  // NITI_CLIENT_BOARD_LINK_H_
