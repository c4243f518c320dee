#include "client/board/line.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>
#include <map>
#include <thread>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "net/address.h"

namespace niti {
namespace {

using std::chrono::milliseconds;

// What a serial port and a socket have in common.
class DescriptorLine : public Line {
 public:
  explicit DescriptorLine(int baud) : baud_(baud) {}
  DescriptorLine(const DescriptorLine&) = delete;
  DescriptorLine& operator=(const DescriptorLine&) = delete;
  ~DescriptorLine() override { DescriptorLine::Close(); }

  void Write(std::string_view bytes) override {
    if (descriptor_ < 0) trouble_ = Open();
    if (!trouble_.empty()) return Close();
    while (!bytes.empty() && IsReady(POLLOUT, TimeFor(bytes.size()) + milliseconds(1000))) {
      const ssize_t count = Send(bytes);
      if (count < 0 && errno != EAGAIN && errno != EINTR) return Break(SystemError());
      bytes.remove_prefix(std::max<ssize_t>(count, 0));
    }
  }

  std::string Read(milliseconds wait) override {
    if (descriptor_ < 0) std::this_thread::sleep_for(wait);
    if (descriptor_ < 0 || !IsReady(POLLIN, wait)) return "";
    std::array<char, 4096> bytes{};
    const ssize_t count = read(descriptor_, bytes.data(), bytes.size());
    if (count > 0) return {bytes.data(), static_cast<size_t>(count)};
    if (count == 0 || (errno != EAGAIN && errno != EINTR))
      Break(count == 0 ? "the other end has closed" : SystemError());
    return "";
  }

  void Close() override {
    if (descriptor_ >= 0) close(std::exchange(descriptor_, -1));
  }

  std::string trouble() const override { return trouble_; }

  // A byte has a start bit and a stop bit. Beyond TCP there is often a serial port too.
  milliseconds TimeFor(size_t bytes) const override { return milliseconds(bytes * 10'000 / baud_); }

 protected:
  // Sets the descriptor, which must not block. Returns why it has failed, or nothing.
  virtual std::string Open() = 0;
  virtual ssize_t Send(std::string_view bytes) = 0;

  bool IsReady(int16_t events, milliseconds wait) const {
    pollfd watched{descriptor_, events, 0};
    return poll(&watched, 1, static_cast<int>(wait.count())) > 0;
  }

  int descriptor_ = -1;

 private:
  void Break(std::string why) {
    trouble_ = std::move(why);
    Close();
  }

  int baud_;
  std::string trouble_;
};

speed_t SpeedOf(int baud) {
  const std::map<int, speed_t> speeds = {
      {1200, B1200},       {2400, B2400},       {4800, B4800},      {9600, B9600},
      {19200, B19200},     {38400, B38400},     {57600, B57600},    {115200, B115200},
      {230400, B230400},   {460800, B460800},   {921600, B921600},  {1000000, B1000000},
      {2000000, B2000000}, {3000000, B3000000}, {4000000, B4000000}};
  if (speeds.contains(baud)) return speeds.at(baud);
  std::string known;
  for (const auto& [rate, speed] : speeds) known += Concat(known.empty() ? "" : ", ", rate);
  throw InputError("--baud ", baud, " is none of ", known);
}

class SerialLine final : public DescriptorLine {
 public:
  SerialLine(std::string path, int baud)
      : DescriptorLine(baud), path_(std::move(path)), speed_(SpeedOf(baud)) {
    // A port that is missing may only be unplugged.
    std::error_code missing;
    if (path_.find('/') == std::string::npos ||
        (std::filesystem::exists(path_, missing) &&
         !std::filesystem::is_character_file(path_, missing))) {
      throw InputError("--board '", Printable(path_),
                       "' is neither a serial port, such as /dev/ttyACM0, nor tcp:HOST:PORT");
    }
  }

 private:
  std::string Open() override {
    descriptor_ = open(path_.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor_ < 0) return SystemError();
    termios settings{};
    if (tcgetattr(descriptor_, &settings) != 0) return "it is not a serial port";
    if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0) return "another program has the port";
    cfmakeraw(&settings);
    // Hanging up resets many boards.
    settings.c_cflag = (settings.c_cflag | CLOCAL | CREAD) & ~(CRTSCTS | CSTOPB | HUPCL);
    settings.c_iflag &= ~IXOFF;
    cfsetspeed(&settings, speed_);
    return tcsetattr(descriptor_, TCSANOW, &settings) == 0 ? "" : SystemError();
  }

  ssize_t Send(std::string_view bytes) override {
    return write(descriptor_, bytes.data(), bytes.size());
  }

  std::string path_;
  speed_t speed_;
};

class TcpLine final : public DescriptorLine {
 public:
  TcpLine(Address address, int baud) : DescriptorLine(baud), address_(std::move(address)) {}

 private:
  std::string Open() override {
    const auto found = Resolve(address_);
    std::string trouble = "its name does not resolve";
    for (const addrinfo* to = found.get(); to != nullptr && !trouble.empty(); to = to->ai_next)
      trouble = Connect(*to);
    return trouble;
  }

  std::string Connect(const addrinfo& to) {
    Close();
    descriptor_ = socket(to.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor_ < 0 ||
        (connect(descriptor_, to.ai_addr, to.ai_addrlen) != 0 && errno != EINPROGRESS))
      return SystemError();
    if (!IsReady(POLLOUT, milliseconds(3000))) return "connecting timed out";
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(descriptor_, SOL_SOCKET, SO_ERROR, &error, &size);
    const int on = 1;
    setsockopt(descriptor_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    errno = error;
    return error == 0 ? "" : SystemError();
  }

  ssize_t Send(std::string_view bytes) override {
    return send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
  }

  Address address_;
};

}  // namespace

std::unique_ptr<Line> LineTo(const std::string& place, int baud) {
  constexpr std::string_view kTcp = "tcp:";
  if (!place.starts_with(kTcp)) return std::make_unique<SerialLine>(place, baud);
  const Address address = ParseAddress(place.substr(kTcp.size()), 0);
  if (address.port == 0) throw InputError("--board '", Printable(place), "' has no port");
  return std::make_unique<TcpLine>(address, baud);
}

}  // namespace niti
