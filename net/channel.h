#ifndef NITI_NET_CHANNEL_H_
#define NITI_NET_CHANNEL_H_

#include <grpcpp/channel.h>
#include <grpcpp/server_builder.h>

#include <chrono>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "net/address.h"
#include "net/credentials.h"

// The gRPC settings that both ends must agree on.
namespace niti {

// An aggregator or a relay, and how to reach it.
struct Endpoint {
  Address address;
  Credentials tls;
  std::string proxy;  // an HTTP proxy's URL; the environment's proxy variables are never used

  // For TLS without a certificate of our own: the authority to trust, in PEM. If that is empty,
  // anybody may answer.
  std::optional<std::string> stranger_trusts;

  // Other addresses to try. Of an aggregator and its standbys, only the active one listens.
  std::vector<Address> standbys;
};

// Reads one address, or several between commas. Throws InputError.
Endpoint ParseEndpoint(const std::string& addresses, Credentials tls = {}, std::string proxy = "");

std::vector<Address> AddressesOf(const Endpoint& endpoint);
std::string ToString(const Endpoint& endpoint);

// A channel with a connection of its own, and the TLS files of this moment. Of several
// addresses it takes the first to answer, and waits up to `patience` for that.
std::shared_ptr<grpc::Channel> OpenChannel(const Endpoint& endpoint,
                                           std::chrono::milliseconds patience = {},
                                           const std::stop_token& stop = {});

// A session may have a call and a heartbeat open at once. A server lets a connection carry the
// sessions of all its slots, and at least this many.
inline constexpr int kCallsOfSession = 2;
inline constexpr int kLeastSessions = 4;

void ConfigureServer(grpc::ServerBuilder& builder, int slots);

// Settings for a whole process. gRPC's messages go to our debug log, since we explain failures.
void SetUpGrpc();

// Those of them that cannot reach another copy of gRPC in the process, such as grpcio's.
void SetUpOwnGrpc();

}  // namespace niti

#endif  // NITI_NET_CHANNEL_H_
