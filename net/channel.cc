#include "net/channel.h"

#include <absl/synchronization/mutex.h>
#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/security/credentials.h>

#include <cstdlib>

#include "core/base/log.h"
#include "net/authority.h"
#include "proto/limits.h"

namespace niti {
namespace {

// Pings keep a NAT mapping open and find a dead link. A server must allow them more often than a
// client sends them, or it answers with GOAWAY.
constexpr int kPingMs = 30'000;
constexpr int kPingTimeoutMs = 60'000;
constexpr int kLeastPingMs = 5'000;

template <typename Set>
void SetKeepAlive(Set set) {
  set(GRPC_ARG_KEEPALIVE_TIME_MS, kPingMs);
  set(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kPingTimeoutMs);
  set(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  set(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  set(GRPC_ARG_ENABLE_CHANNELZ, 0);
}

// Debian's gRPC would resolve with c-ares, which knows DNS and /etc/hosts but not the rest of NSS,
// such as mDNS. The variable is its only switch, and is set as we load, before any thread reads it.
[[gnu::constructor]] void UseTheSystemsResolver() { setenv("GRPC_DNS_RESOLVER", "native", 0); }

// gRPC wants some authority even when it checks none, and a device may have no system ones.
std::shared_ptr<grpc::ChannelCredentials> TrustingAnybody() {
  namespace tls = grpc::experimental;
  tls::TlsChannelCredentialsOptions options;
  options.set_certificate_provider(
      std::make_shared<tls::StaticDataCertificateProvider>(ThrowawayAuthority()));
  options.watch_root_certs();
  options.set_verify_server_certs(false);
  options.set_check_call_host(false);
  options.set_certificate_verifier(std::make_shared<tls::NoOpCertificateVerifier>());
  return tls::TlsCredentials(options);
}

std::shared_ptr<grpc::ChannelCredentials> CredentialsFor(const Endpoint& endpoint) {
  if (const std::optional<std::string>& ca = endpoint.stranger_trusts)
    return ca->empty() ? TrustingAnybody() : grpc::SslCredentials({*ca, "", ""});
  const std::shared_ptr<const Tls> tls = endpoint.tls.Current();
  return tls ? grpc::SslCredentials({tls->ca, tls->key, tls->certificate})
             : grpc::InsecureChannelCredentials();
}

}  // namespace

std::shared_ptr<grpc::Channel> OpenChannel(const Endpoint& endpoint) {
  grpc::ChannelArguments arguments;
  SetKeepAlive([&](const char* name, int value) { arguments.SetInt(name, value); });
  arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_SERVICE_CONFIG_DISABLE_RESOLUTION, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, endpoint.proxy.empty() ? 0 : 1);
  if (!endpoint.proxy.empty()) arguments.SetString(GRPC_ARG_HTTP_PROXY, endpoint.proxy);
  return grpc::CreateCustomChannel("dns:///" + ToString(endpoint.address), CredentialsFor(endpoint),
                                   arguments);
}

void ConfigureServer(grpc::ServerBuilder& builder) {
  SetKeepAlive([&](const char* name, int value) { builder.AddChannelArgument(name, value); });
  builder.SetMaxReceiveMessageSize(kMaxMessageBytes);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, kLeastPingMs);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, 8);
  // An idle connection keeps its read buffer, which gRPC would grow to the size of an update.
  builder.AddChannelArgument(GRPC_ARG_TCP_MAX_READ_CHUNK_SIZE, 8 << 10);
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 20'000);
  // A worker calls every few seconds, so only a stranger's connection is ever idle this long.
  builder.AddChannelArgument(GRPC_ARG_MAX_CONNECTION_IDLE_MS, 3'600'000);
  // We compress what is worth it, within limits. gRPC's own decompression has none.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
}

void SetUpGrpc() {
  // This experiment ignores the limit on read buffers. Other versions may not know its name.
  if (grpc::Version().starts_with("1.51.")) setenv("GRPC_EXPERIMENTS", "-tcp_read_chunks", 0);
  SetUpOwnGrpc();
}

void SetUpOwnGrpc() {
  // Debian builds Abseil with a deadlock detector, which slows with every connection's locks.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  gpr_set_log_function(
      [](gpr_log_func_args* entry) { Log(LogLevel::kDebug, Concat("grpc: ", entry->message)); });
}

}  // namespace niti
