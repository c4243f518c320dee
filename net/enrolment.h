#ifndef NITI_NET_ENROLMENT_H_
#define NITI_NET_ENROLMENT_H_

#include <chrono>
#include <stop_token>
#include <string>
#include <thread>

#include "net/channel.h"

// A device's side of enrolment.proto. Its key is made here, and is never sent.
namespace niti {

struct EnrolOptions {
  std::string token;
  std::string name;  // by default that of the certificate that has expired, or else the host's
  TlsPaths files;
  Endpoint aggregator;  // without credentials
  std::chrono::milliseconds give_up{0};
};

// Gets a worker's certificate, unless the files hold one that is in date. It waits through outages,
// and returns false on `stop`. Throws InputError if the token is refused.
bool Enrol(const EnrolOptions& options, const std::stop_token& stop);

// While the result lives, renews a certificate that came of enrolment each time that half its life
// has gone. If it expires all the same, and there is a token, it enrols again. For any other
// certificate it does nothing.
std::jthread KeepRenewed(const Endpoint& aggregator, const EnrolOptions& enrolment);

}  // namespace niti

#endif  // NITI_NET_ENROLMENT_H_
