#ifndef NITI_NET_UPLINK_H_
#define NITI_NET_UPLINK_H_

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>

#include "core/job/job.h"
#include "net/connection.h"
#include "net/pace.h"
#include "net/pieces.h"
#include "proto/call_error.h"

namespace niti {

// Blocking calls to an aggregator or a relay, for one session. A failed call throws CallError; all
// calls but Leave fail once `stop` is requested. Thread-safe, but for one transfer at a time.
class Uplink {
 public:
  // With a `slot`, its calls are for the job there, and otherwise for the server's first job.
  Uplink(Endpoint endpoint, std::stop_token stop, std::optional<int> slot = std::nullopt)
      : Uplink(std::make_shared<Connection>(std::move(endpoint)), std::move(stop), slot) {}
  Uplink(std::shared_ptr<Connection> connection, std::stop_token stop, std::optional<int> slot);

  const Endpoint& endpoint() const { return connection_->endpoint(); }
  int slot() const { return slot_.value_or(0); }

  // How many jobs the server can run at once, as it last said.
  int slots() const { return slots_; }

  // As the last Join was told.
  std::chrono::milliseconds heartbeat() const { return heartbeat_; }

  // Grows with every piece of a transfer that arrives.
  int64_t progress() const { return progress_; }

  std::string JobDigest(const std::stop_token& also_stop);
  v1::JoinReply Join(v1::JoinRequest request, const std::stop_token& also_stop = {});
  v1::Work GetWork(std::chrono::milliseconds wait, v1::GetWorkRequest request = {});
  v1::HeartbeatReply Heartbeat(v1::HeartbeatRequest request, const std::stop_token& also_stop = {});
  v1::FleetStatus GetStatus(const std::string& job = "");
  v1::FleetStatus Control(v1::ControlRequest::Action action, const Settings& changes = {},
                          const std::string& job = "");

  // Of a released server, which lacks the call, the notice has only the digest. Of a slot that
  // the server lacks, it is empty, and comes after a few seconds.
  v1::Notice StandBy(const v1::StandByRequest& request);

  // A released server answers these with UNIMPLEMENTED.
  v1::JobList ListJobs(const std::string& job);
  v1::JobSummary Cancel(const std::string& job);
  v1::DeviceList ListDevices(const std::string& devices);  // every page of them
  v1::DeviceList ForgetDevices(const std::string& devices);
  v1::Deployment Deploy(const v1::DeployRequest& request);
  v1::CertificateReply GetAuthority();
  v1::CertificateReply Enrol(const v1::EnrolRequest& request);
  v1::CertificateReply Renew(const std::string& certificate);

  // The transfers. Made again after a failure, each goes on where it was cut, if the server can.
  v1::JobOffer GetJob();
  v1::Shard FetchShard(const std::string& sha256, const std::string& held_sha256);
  v1::UpdateReply SendUpdate(const v1::UpdateHeader& header,
                             std::span<const v1::UpdatePart> chunks);

  // The whole file, checked. It has no bytes if there is none, or the caller holds it.
  v1::ModelFile FetchModel(v1::ModelRequest request);
  v1::JobSummary Submit(const std::string& key, const v1::Submission& submission);

  // SendUpdate, as it is with a server that takes no pieces.
  v1::UpdateReply StreamUpdate(const v1::UpdateHeader& header,
                               std::span<const v1::UpdatePart> chunks);

  // Ends the session if the server can be told in this time. After `stop`, that is a second.
  void Leave(std::chrono::seconds patience = std::chrono::seconds(1));

 private:
  using Stub = v1::Federation::Stub;

  // A shard that has come with the work.
  struct Enclosed {
    std::string sha256;
    std::string held_sha256;
    v1::Shard shard;
  };

  template <typename Request, typename Reply>
  using Method = grpc::Status (Stub::*)(grpc::ClientContext*, const Request&, Reply*);

  template <typename Request, typename Reply>
  Reply Paced(Pace& pace, Method<Request, Reply> method, const Request& request,
              std::chrono::milliseconds patience);
  template <typename Request, typename Reply>
  Reply Call(Method<Request, Reply> method, const Request& request,
             std::chrono::milliseconds patience, const std::stop_token& also_stop = {});
  v1::Shard DownloadShard(const std::string& sha256, const std::string& held_sha256);
  v1::PieceReply OpenUpload(v1::UpdatePiece piece, const v1::UpdateHeader& header,
                            const std::string& body);
  void Begin(grpc::ClientContext& context, std::chrono::milliseconds patience) const;
  void Check(const grpc::Status& status, const std::shared_ptr<Stub>& stub, bool may_lack = false);

  const std::shared_ptr<Connection> connection_;
  const std::optional<int> slot_;
  const std::stop_token stop_;
  const std::string session_;
  std::atomic<std::chrono::milliseconds> heartbeat_ = std::chrono::milliseconds(5000);
  std::atomic<bool> takes_pieces_ = false;
  std::atomic<int64_t> opening_bytes_ = kMaxOpeningBytes;
  std::atomic<bool> was_lost_ = false;
  std::atomic<bool> answered_ = false;
  std::atomic<int64_t> progress_ = 0;

  std::atomic<int> slots_ = 1;

  // These belong to the thread that transfers.
  Pace up_;
  Pace down_;
  Pieces offer_;
  Pieces shard_;
  std::string fetched_;  // the hash of the last shard, unless an Enclosed one has taken it
  std::optional<Enclosed> enclosed_;
  Pieces model_{kMaxModelFileBytes};
};

}  // namespace niti

#endif  // NITI_NET_UPLINK_H_
