#include "net/address.h"

#include <arpa/inet.h>
#include <unistd.h>

#include <array>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {

Address ParseAddress(const std::string& text, int default_port) {
  std::string host = text;
  std::string port = std::to_string(default_port);
  const size_t colon = text.rfind(':');
  if (ParseInteger(text)) {
    port = text;
    host.clear();
  } else if (colon != std::string::npos && (text.find(':') == colon || text[colon - 1] == ']')) {
    host = text.substr(0, colon);
    port = text.substr(colon + 1);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  const int64_t number = ParseInteger(port).value_or(-1);
  if (text.empty() || number < 0 || number > 65535 ||
      host.find_first_of("/ []@?#,") != std::string::npos) {
    throw InputError("'", Printable(text), "' is not an address; write HOST:PORT, or [IPV6]:PORT");
  }
  return {host.empty() ? "127.0.0.1" : host, static_cast<int>(number)};
}

std::string ToString(const Address& address) {
  return address.host.find(':') == std::string::npos
             ? Concat(address.host, ":", address.port)
             : Concat("[", address.host, "]:", address.port);
}

std::unique_ptr<addrinfo, void (*)(addrinfo*)> Resolve(const Address& address) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &found) != 0)
    found = nullptr;
  return {found, freeaddrinfo};
}

bool IsLoopback(const Address& address) {
  const auto found = Resolve(address);
  for (const addrinfo* entry = found.get(); entry != nullptr; entry = entry->ai_next) {
    const bool loopback =
        entry->ai_family == AF_INET
            ? ntohl(reinterpret_cast<const sockaddr_in*>(entry->ai_addr)->sin_addr.s_addr) >> 24 ==
                  IN_LOOPBACKNET
            : IN6_IS_ADDR_LOOPBACK(
                  &reinterpret_cast<const sockaddr_in6*>(entry->ai_addr)->sin6_addr);
    if (!loopback) return false;
  }
  return found != nullptr;
}

bool IsIpAddress(const std::string& host) {
  in6_addr parsed{};
  return inet_pton(AF_INET, host.c_str(), &parsed) == 1 ||
         inet_pton(AF_INET6, host.c_str(), &parsed) == 1;
}

std::string HostName() {
  std::array<char, 256> name{};
  return gethostname(name.data(), name.size() - 1) == 0 ? name.data() : "localhost";
}

}  // namespace niti
