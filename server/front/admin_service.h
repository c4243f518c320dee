#ifndef NITI_SERVER_FRONT_ADMIN_SERVICE_H_
#define NITI_SERVER_FRONT_ADMIN_SERVICE_H_

#include <string>

#include "niti/v1/federation.pb.h"
#include "proto/call_error.h"
#include "server/front/peer.h"

namespace niti {

// Who makes a call.
struct Requester {
  Peer peer;            // also empty for the two calls that need no certificate
  std::string address;  // without its port

  const std::string& name() const { return peer ? peer->name : address; }
};

// The calls of federation.proto that belong to no one job. They come one at a time, on a thread
// where they may be slow, and are refused with a CallError or an InputError. This base has nothing
// to give.
class AdminService {
 public:
  virtual ~AdminService() = default;

  virtual v1::ModelFile FetchModel(const Requester&, const v1::ModelRequest&) { return {}; }
  virtual v1::SubmitReply Submit(const Requester&, const v1::SubmitRequest&) { throw NotTheRoot(); }
  virtual v1::JobList ListJobs(const Requester&, const v1::ListJobsRequest&) { throw NotTheRoot(); }
  virtual v1::JobSummary Cancel(const Requester&, const v1::CancelRequest&) { throw NotTheRoot(); }
  virtual v1::DeviceList ListDevices(const Requester&, const v1::ListDevicesRequest&) {
    throw NotTheRoot();
  }
  virtual v1::DeviceList ForgetDevices(const Requester&, const v1::ForgetDevicesRequest&) {
    throw NotTheRoot();
  }
  virtual v1::Deployment Deploy(const Requester&, const v1::DeployRequest&) { throw NotTheRoot(); }
  // Whether Enrol takes a proof in place of a token's secret.
  virtual bool TakesProofs(const Requester&) { return true; }
  virtual v1::CertificateReply Enrol(const Requester&, const v1::EnrolRequest&) {
    throw NotTheRoot();
  }
  virtual v1::CertificateReply Renew(const Requester&, const v1::RenewRequest&) {
    throw NotTheRoot();
  }

  // Hears of a command that the job has obeyed, or with a `refusal` has not.
  virtual void RecordCommand(const Requester&, const v1::ControlRequest&,
                             const std::string& /*job_id*/, const std::string& /*refusal*/) {}

  // Holds the queue or lets it go on, if the caller may, before the job hears of the same command.
  virtual void PauseQueue(const Requester&, bool /*paused*/) {}

  // The rest come on any thread. These three never wait for the disk.
  // Sets `model_sha256`, `enrols` and `newest_deployment`.
  virtual void Complete(v1::Notice&) {}
  // Sets what the job does not know of the queue and the inventory.
  virtual void CompleteStatus(v1::FleetStatus&) {}
  virtual int64_t NewestDeployment() { return 0; }

  virtual v1::JobList Jobs() { return {}; }
  virtual v1::DeviceList Devices() { return {}; }

 protected:
  static CallError NotTheRoot() {
    return CallError(grpc::FAILED_PRECONDITION,
                     "this is a relay; give the aggregator's own address");
  }
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_ADMIN_SERVICE_H_
