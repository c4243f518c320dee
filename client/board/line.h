#ifndef NITI_CLIENT_BOARD_LINE_H_
#define NITI_CLIENT_BOARD_LINE_H_

#include <chrono>
#include <memory>
#include <string>
#include <string_view>

namespace niti {

// Bytes to and from a board. They may be lost or changed, and a line that breaks is opened again at
// the next write. Not thread-safe.
class Line {
 public:
  virtual ~Line() = default;

  virtual void Write(std::string_view bytes) = 0;
  // What has come. It waits only if nothing has.
  virtual std::string Read(std::chrono::milliseconds wait) = 0;
  virtual void Close() = 0;

  // Why it is not open, if it has tried.
  virtual std::string trouble() const = 0;
  // How long so many bytes take to send.
  virtual std::chrono::milliseconds TimeFor(size_t bytes) const = 0;
};

inline constexpr int kUsualBaud = 115'200;

// To a serial port's path, or to "tcp:HOST:PORT". Throws InputError if it could never work.
std::unique_ptr<Line> LineTo(const std::string& place, int baud);

}  // namespace niti

#endif  // NITI_CLIENT_BOARD_LINE_H_
