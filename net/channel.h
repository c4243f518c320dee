#ifndef NITI_NET_CHANNEL_H_
#define NITI_NET_CHANNEL_H_

#include <grpcpp/channel.h>
#include <grpcpp/server_builder.h>

#include <memory>
#include <optional>
#include <string>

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
};

// A channel with a connection of its own, and the TLS files of this moment.
std::shared_ptr<grpc::Channel> OpenChannel(const Endpoint& endpoint);

void ConfigureServer(grpc::ServerBuilder& builder);

// Settings for a whole process. gRPC's messages go to our debug log, since we explain failures.
void SetUpGrpc();

// Those of them that cannot reach another copy of gRPC in the process, such as grpcio's.
void SetUpOwnGrpc();

}  // namespace niti

#endif  // NITI_NET_CHANNEL_H_
