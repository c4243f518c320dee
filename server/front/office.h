#ifndef NITI_SERVER_FRONT_OFFICE_H_
#define NITI_SERVER_FRONT_OFFICE_H_

#include <string>

#include "niti/v1/federation.pb.h"
#include "proto/call_error.h"
#include "server/front/peer.h"

namespace niti {

// Who makes a call.
struct Visitor {
  Peer peer;            // also empty for the two calls that need no certificate
  std::string address;  // without its port

  const std::string& name() const { return peer ? peer->name : address; }
};

// The calls of federation.proto that belong to no one job. They come one at a time, on a thread
// where they may be slow, and are refused with a CallError or an InputError. This base has nothing
// to give.
class Office {
 public:
  virtual ~Office() = default;

  virtual v1::ModelFile FetchModel(const Visitor&, const v1::ModelRequest&) { return {}; }
  virtual v1::SubmitReply Submit(const Visitor&, const v1::SubmitRequest&) { throw NotTheRoot(); }
  virtual v1::JobList ListJobs(const Visitor&, const v1::ListJobsRequest&) { throw NotTheRoot(); }
  virtual v1::JobSummary Cancel(const Visitor&, const v1::CancelRequest&) { throw NotTheRoot(); }
  virtual v1::CertificateReply Enrol(const Visitor&, const v1::EnrolRequest&) {
    throw NotTheRoot();
  }
  virtual v1::CertificateReply Renew(const Visitor&, const v1::RenewRequest&) {
    throw NotTheRoot();
  }

  // Hears of a command that the job has obeyed, or with a `refusal` has not.
  virtual void Witness(const Visitor&, const v1::ControlRequest&, const std::string& /*job_id*/,
                       const std::string& /*refusal*/) {}

  // These two are quick, and come on any thread. The first sets the notice's `model_sha256` and
  // `enrols`.
  virtual void Complete(v1::Notice&) {}
  virtual v1::JobList Jobs() { return {}; }

 protected:
  static CallError NotTheRoot() {
    return CallError(grpc::FAILED_PRECONDITION,
                     "this is a relay; give the aggregator's own address");
  }
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_OFFICE_H_
