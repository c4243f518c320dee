#include "net/server_credentials.h"

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>

#include <utility>

#include "core/base/mutex.h"

namespace niti {
namespace {

// gRPC's own file watcher would serve a key beside a certificate that is not yet its own, and only
// its C interface can be handed files that we have checked.
class RenewingCredentials : public grpc::ServerCredentials {
 public:
  RenewingCredentials(Credentials tls, bool admits_strangers)
      : tls_(std::move(tls)), admits_strangers_(admits_strangers) {}

  void SetAuthMetadataProcessor(const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    grpc_server_credentials* credentials = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            admits_strangers_ ? GRPC_SSL_REQUEST_CLIENT_CERTIFICATE_AND_VERIFY
                              : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY,
            [](void* self, grpc_ssl_server_certificate_config** config) {
              return static_cast<RenewingCredentials*>(self)->Fetch(*config);
            },
            this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  grpc_ssl_certificate_config_reload_status Fetch(grpc_ssl_server_certificate_config*& config) {
    const MutexLock lock(mutex_);
    if (std::exchange(served_, tls_.Current()) == served_)
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const grpc_ssl_pem_key_cert_pair own{served_->key.c_str(), served_->certificate.c_str()};
    config = grpc_ssl_server_certificate_config_create(served_->ca.c_str(), &own, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  const Credentials tls_;
  const bool admits_strangers_;
  Mutex mutex_;
  std::shared_ptr<const Tls> served_ NITI_GUARDED_BY(mutex_);
};

}  // namespace

std::shared_ptr<grpc::ServerCredentials> ServerCredentials(const Credentials& tls,
                                                           bool admits_strangers) {
  if (!tls.enabled()) return grpc::InsecureServerCredentials();
  return std::make_shared<RenewingCredentials>(tls, admits_strangers);
}

}  // namespace niti
