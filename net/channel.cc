#include "net/channel.h"

#include <absl/synchronization/mutex.h>
#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/security/credentials.h>

#include <cstdlib>
#include <future>
#include <random>
#include <thread>
#include <utility>

#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/time.h"
#include "net/authority.h"
#include "proto/limits.h"

namespace niti {
namespace {

// Pings keep a NAT mapping open and find a dead link. A server must allow them more often than a
// client sends them, or it answers with GOAWAY.
constexpr int kPingMs = 30'000;
constexpr int kPingTimeoutMs = 60'000;
constexpr int kLeastPingMs = 5'000;

constexpr std::chrono::milliseconds kGlance(20);  // at each of several addresses in turn
constexpr std::chrono::seconds kRedial(1);

// A caller with a standby to turn to leaves a silent server sooner.
template <typename Set>
void SetKeepAlive(Set set, bool has_standby = false) {
  set(GRPC_ARG_KEEPALIVE_TIME_MS, has_standby ? kLeastPingMs : kPingMs);
  set(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, has_standby ? kLeastPingMs : kPingTimeoutMs);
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

std::shared_ptr<grpc::Channel> ChannelTo(const Address& address, const Endpoint& endpoint) {
  grpc::ChannelArguments arguments;
  SetKeepAlive([&](const char* name, int value) { arguments.SetInt(name, value); },
               !endpoint.standbys.empty());
  arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_SERVICE_CONFIG_DISABLE_RESOLUTION, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, endpoint.proxy.empty() ? 0 : 1);
  if (!endpoint.proxy.empty()) arguments.SetString(GRPC_ARG_HTTP_PROXY, endpoint.proxy);
  return grpc::CreateCustomChannel("dns:///" + ToString(address), CredentialsFor(endpoint),
                                   arguments);
}

// One address of a list, as it is being dialled. gRPC looks names up one at a time, so a lost
// machine's name that takes long to fail would hold up the rest. It gets only those that resolve.
class Dial {
 public:
  Dial(Address address, const Endpoint& endpoint)
      : address_(std::move(address)), endpoint_(endpoint) {
    Begin();
  }

  // Null while its name has not resolved.
  const std::shared_ptr<grpc::Channel>& channel() const { return channel_; }

  // Waits a moment for news. An address that has failed is dialled again after a while.
  grpc_connectivity_state Glance() {
    if (lookup_.valid()) {
      if (lookup_.wait_for(kGlance) != std::future_status::ready) return GRPC_CHANNEL_CONNECTING;
      if (lookup_.get()) channel_ = ChannelTo(address_, endpoint_);
    }
    const auto state = channel_ ? channel_->GetState(true) : GRPC_CHANNEL_TRANSIENT_FAILURE;
    if (state == GRPC_CHANNEL_TRANSIENT_FAILURE) {
      if (since_.elapsed() > kRedial) Begin();
    } else if (state != GRPC_CHANNEL_READY) {
      channel_->WaitForStateChange(state, std::chrono::system_clock::now() + kGlance);
    }
    return state;
  }

 private:
  void Begin() {
    since_ = {};
    if (channel_ || IsIpAddress(address_.host) || !endpoint_.proxy.empty()) {
      channel_ = ChannelTo(address_, endpoint_);
      return;
    }
    std::packaged_task<bool()> lookup([address = address_] { return Resolve(address) != nullptr; });
    lookup_ = lookup.get_future();
    std::thread(std::move(lookup)).detach();  // nothing can cut a lookup short
  }

  Address address_;
  const Endpoint& endpoint_;
  std::future<bool> lookup_;
  std::shared_ptr<grpc::Channel> channel_;
  Stopwatch since_;
};

}  // namespace

Endpoint ParseEndpoint(const std::string& addresses, Credentials tls, std::string proxy) {
  Endpoint endpoint;
  endpoint.tls = std::move(tls);
  endpoint.proxy = std::move(proxy);
  for (size_t start = 0, end = 0; end != std::string::npos; start = end + 1) {
    end = addresses.find(',', start);
    const std::string one = addresses.substr(start, end - start);
    if (one.empty() && !addresses.empty())
      throw InputError("'", Printable(addresses, 200),
                       "' has a comma too many; write HOST:PORT,HOST:PORT");
    (start == 0 ? endpoint.address : endpoint.standbys.emplace_back()) = ParseAddress(one);
  }
  return endpoint;
}

std::vector<Address> AddressesOf(const Endpoint& endpoint) {
  std::vector<Address> all = endpoint.standbys;
  all.insert(all.begin(), endpoint.address);
  return all;
}

std::string ToString(const Endpoint& endpoint) {
  std::string text = ToString(endpoint.address);
  for (const Address& standby : endpoint.standbys) text += " or " + ToString(standby);
  return text;
}

// All are dialled at once, since one that is frozen or cut off neither answers nor refuses. While
// any is silent, those that refuse are dialled again, as they may be about to take over. If none
// has answered in time, chance picks one, so that no silent address is tried for ever.
std::shared_ptr<grpc::Channel> OpenChannel(const Endpoint& endpoint,
                                           std::chrono::milliseconds patience,
                                           const std::stop_token& stop) {
  if (endpoint.standbys.empty()) return ChannelTo(endpoint.address, endpoint);
  std::vector<Dial> dials;
  for (const Address& address : AddressesOf(endpoint)) dials.emplace_back(address, endpoint);
  for (const Stopwatch clock;;) {
    std::vector<std::shared_ptr<grpc::Channel>> silent;
    std::vector<std::shared_ptr<grpc::Channel>> refusing;
    bool is_waiting = false;
    for (Dial& dial : dials) {
      const grpc_connectivity_state state = dial.Glance();
      if (state == GRPC_CHANNEL_READY) return dial.channel();
      const bool has_failed = state == GRPC_CHANNEL_TRANSIENT_FAILURE;
      is_waiting = is_waiting || !has_failed;
      if (dial.channel()) (has_failed ? refusing : silent).push_back(dial.channel());
    }
    if (is_waiting && clock.elapsed() <= patience && !stop.stop_requested()) continue;
    if (!silent.empty()) return silent[std::random_device()() % silent.size()];
    return refusing.empty() ? ChannelTo(endpoint.address, endpoint) : refusing.front();
  }
}

void ConfigureServer(grpc::ServerBuilder& builder, int slots) {
  SetKeepAlive([&](const char* name, int value) { builder.AddChannelArgument(name, value); });
  builder.SetMaxReceiveMessageSize(kMaxMessageBytes);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, kLeastPingMs);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS,
                             kCallsOfSession * std::max(slots, kLeastSessions));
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
