#include "server/front/listener.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"

namespace niti {
namespace {

constexpr int64_t kSpareDescriptors = 64;

void SetOption(int socket, int level, int option, int value) {
  setsockopt(socket, level, option, &value, sizeof value);
}

// The port is in the same place in IPv4 and IPv6 addresses.
in_port_t& PortOf(sockaddr* address) { return reinterpret_cast<sockaddr_in*>(address)->sin_port; }

}  // namespace

int64_t RaiseFileLimit() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, 1 << 20));
  setrlimit(RLIMIT_NOFILE, &limit);
  getrlimit(RLIMIT_NOFILE, &limit);
  return static_cast<int64_t>(std::min<rlim_t>(limit.rlim_cur, INT32_MAX));
}

Listener::Listener(Address address) : address_(std::move(address)) {
  const std::string wanted = ToString(address_);
  const auto targets = Resolve(address_);
  std::string problem = "the name does not resolve";
  for (addrinfo* target = targets.get(); target != nullptr; target = target->ai_next) {
    const int listening = socket(target->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (listening >= 0) SetOption(listening, SOL_SOCKET, SO_REUSEADDR, 1);
    if (listening >= 0 && target->ai_family == AF_INET6)
      SetOption(listening, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    PortOf(target->ai_addr) = htons(address_.port);
    if (listening >= 0 && bind(listening, target->ai_addr, target->ai_addrlen) == 0 &&
        listen(listening, SOMAXCONN) == 0 &&
        getsockname(listening, target->ai_addr, &target->ai_addrlen) == 0) {
      address_.port = ntohs(PortOf(target->ai_addr));
      sockets_.push_back(listening);
      continue;
    }
    // A name may have an address of a family that this machine lacks, or one address twice.
    const bool taken = errno == EADDRINUSE;
    problem = taken ? "the port is in use" : SystemError();
    if (listening >= 0) close(listening);
    if (taken && sockets_.empty()) break;
  }
  if (sockets_.empty()) {
    throw RunError("cannot listen on ", wanted, ": ", problem,
                   "; choose another address with --listen");
  }
}

Listener::~Listener() { Stop(); }

void Listener::Start(int64_t most, std::function<void(int, int)> take) {
  most_ = std::min(most + kSpareDescriptors, RaiseFileLimit() - kSpareDescriptors);
  take_ = std::move(take);
  thread_ = std::jthread([this](const std::stop_token& stop) {
    std::vector<pollfd> watched;
    watched.reserve(sockets_.size());
    for (const int listening : sockets_) watched.push_back({listening, POLLIN, 0});
    while (poll(watched.data(), watched.size(), -1) != 0 && !stop.stop_requested()) {
      for (const int listening : sockets_) Accept(listening);
    }
  });
}

// A new descriptor is the lowest free one, so its number counts those in use.
void Listener::Accept(int listening) {
  const int connection = accept4(listening, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK);
  if (connection < 0) {
    if (errno == EMFILE || errno == ENFILE)
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
  } else if (connection < most_) {
    SetOption(connection, IPPROTO_TCP, TCP_NODELAY, 1);
    take_(listening, connection);
  } else {
    close(connection);
    if (!std::exchange(warned_, true)) {
      LogWarning("refusing connections beyond about ", most_,
                 "; raise --max-connections, or the limit on open files");
    }
  }
}

void Listener::Stop() {
  thread_.request_stop();
  for (const int listening : sockets_) shutdown(listening, SHUT_RDWR);
  if (thread_.joinable()) thread_.join();
  for (const int listening : std::exchange(sockets_, {})) close(listening);
}

}  // namespace niti
