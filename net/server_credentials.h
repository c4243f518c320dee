#ifndef NITI_NET_SERVER_CREDENTIALS_H_
#define NITI_NET_SERVER_CREDENTIALS_H_

#include <grpcpp/security/server_credentials.h>

#include <memory>

#include "net/credentials.h"

namespace niti {

// Mutual TLS in which each handshake uses the newest files, or else plain text. The result must
// outlive the server. If it `admits_strangers`, a caller may come without any certificate.
std::shared_ptr<grpc::ServerCredentials> ServerCredentials(const Credentials& tls,
                                                           bool admits_strangers = false);

}  // namespace niti

#endif  // NITI_NET_SERVER_CREDENTIALS_H_
