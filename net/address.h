#ifndef NITI_NET_ADDRESS_H_
#define NITI_NET_ADDRESS_H_

#include <netdb.h>

#include <memory>
#include <string>

namespace niti {

inline constexpr int kDefaultPort = 7700;

struct Address {
  std::string host;
  int port = 0;
};

// Reads HOST:PORT, [IPV6]:PORT, HOST, :PORT or PORT. The host defaults to loopback. Throws
// InputError.
Address ParseAddress(const std::string& text, int default_port = kDefaultPort);

std::string ToString(const Address& address);

// Null if the name does not resolve.
std::unique_ptr<addrinfo, void (*)(addrinfo*)> Resolve(const Address& address);

// True if the host resolves, and only to loopback addresses.
bool IsLoopback(const Address& address);

bool IsIpAddress(const std::string& host);
std::string HostName();

}  // namespace niti

#endif  // NITI_NET_ADDRESS_H_
