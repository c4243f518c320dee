#ifndef NITI_SERVER_FRONT_LISTENER_H_
#define NITI_SERVER_FRONT_LISTENER_H_

#include <cstdint>
#include <functional>
#include <thread>
#include <vector>

#include "net/address.h"

namespace niti {

// Accepts TCP connections on gRPC's behalf. gRPC's own listener cannot limit them, does not say why
// a port is refused, and stops for good when the process runs out of descriptors.
class Listener {
 public:
  // Port 0 picks a free port. Throws RunError if the address cannot be had.
  explicit Listener(Address address);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

  const Address& address() const { return address_; }

  // Hands each new socket to `take`. While the process holds about `most` descriptors, new
  // connections are closed at once.
  void Start(int64_t most, std::function<void(int listening, int connection)> take);
  void Stop();

 private:
  void Accept(int listening);

  Address address_;
  std::vector<int> sockets_;
  int64_t most_ = 0;
  std::function<void(int, int)> take_;
  bool warned_ = false;
  std::jthread thread_;
};

// Lets the process open as many files as it may, and returns that number.
int64_t RaiseFileLimit();

}  // namespace niti

#endif  // NITI_SERVER_FRONT_LISTENER_H_
