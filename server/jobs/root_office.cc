#include "server/jobs/root_office.h"

#include <algorithm>

#include "core/base/log.h"
#include "core/base/text.h"
#include "proto/codec.h"
#include "server/front/admission.h"
#include "server/jobs/job_reports.h"

namespace niti {

RootOffice::RootOffice(std::shared_ptr<JobHost> host, std::unique_ptr<Registrar> registrar,
                       const std::string& state)
    : host_(std::move(host)),
      registrar_(std::move(registrar)),
      audit_(state),
      inbox_(std::min(host_->budget() / 4, kMaxModelFileBytes)) {}

void RootOffice::Record(const Visitor& visitor, const std::string& action,
                        const std::string& subject, const std::string& refusal) {
  if (!refusal.empty()) {
    if (refusals_.IsSpent(visitor.name())) return;
    refusals_.Strike(visitor.name());
  }
  audit_.Record({action, visitor.name(), visitor.address, subject, refusal});
}

template <typename Deed>
auto RootOffice::AsOperator(const Visitor& visitor, const char* action, const char* words,
                            Deed deed) {
  try {
    RequireOperator(visitor.peer, words);
    return deed();
  } catch (const std::exception& refusal) {
    Record(visitor, action, "", refusal.what());
    throw;
  }
}

v1::ModelFile RootOffice::FetchModel(const Visitor& visitor, const v1::ModelRequest& request) {
  using Request = v1::ModelRequest;
  if (request.version() == Request::DELIVERED) {
    const std::shared_ptr<const v1::ModelFile> file = host_->delivered();
    return file ? PieceOf(*file, request) : v1::ModelFile();
  }
  return AsOperator(visitor, "export", "export a model", [&] {
    if (request.offset() == 0 || request.sha256() != exported_.sha256()) {
      exported_ = ModelFileOf(
          host_->Read(request.job(), {request.version() == Request::BEST,
                                      request.version() == Request::ROUND ? request.round() : 0}));
      Record(visitor, "export", Concat("job ", exported_.job_id(), ", round ", exported_.round()));
    }
    v1::ModelFile piece = PieceOf(exported_, request);
    if (!piece.job_id().empty()) exported_ = {};
    return piece;
  });
}

v1::SubmitReply RootOffice::Submit(const Visitor& visitor, const v1::SubmitRequest& request) {
  return AsOperator(visitor, "submit", "submit a job", [&] {
    if (!host_->takes_jobs()) {
      throw CallError(grpc::FAILED_PRECONDITION,
                      "it runs one job; only 'niti aggregator --keep-serving', with a --state "
                      "folder, takes more");
    }
    v1::SubmitReply reply;
    std::optional<v1::JobSummary> job = host_->Submitted(request.key());
    int64_t received = request.size();
    if (std::optional<v1::Submission> whole = job ? std::nullopt : inbox_.Take(request, received)) {
      job = host_->Submit(*whole, request.key(), visitor.name());
      LogInfo("job ", job->number(), " is queued by ", Printable(visitor.name()));
      Record(visitor, "submit", Concat("job ", job->number()));
    }
    reply.set_received(received);
    if (job) *reply.mutable_job() = std::move(*job);
    return reply;
  });
}

v1::JobList RootOffice::ListJobs(const Visitor& visitor, const v1::ListJobsRequest& request) {
  RequireOperator(visitor.peer, "list the jobs");
  return host_->List(request.job());
}

v1::JobSummary RootOffice::Cancel(const Visitor& visitor, const v1::CancelRequest& request) {
  return AsOperator(visitor, "cancel", "cancel a job", [&] {
    v1::JobSummary job = host_->Cancel(request.job());
    Record(visitor, "cancel", Concat("job ", job.number()));
    return job;
  });
}

v1::CertificateReply RootOffice::Enrol(const Visitor& visitor, const v1::EnrolRequest& request) {
  v1::CertificateReply reply;
  reply.set_certificate(registrar_->Enrol(visitor, request));
  return reply;
}

v1::CertificateReply RootOffice::Renew(const Visitor& visitor, const v1::RenewRequest& request) {
  v1::CertificateReply reply;
  reply.set_certificate(registrar_->Renew(visitor, request));
  return reply;
}

void RootOffice::Witness(const Visitor& visitor, const v1::ControlRequest& request,
                         const std::string& job_id, const std::string& refusal) {
  std::string subject = job_id.empty() ? "" : "job " + job_id;
  for (const auto& [name, value] : Settings(request.settings().begin(), request.settings().end()))
    subject += Concat(" --", Printable(name), " ", Printable(value));
  const bool sets = request.action() == v1::ControlRequest::CHANGE;
  Record(visitor, sets ? "set" : Lowercase(v1::ControlRequest::Action_Name(request.action())),
         subject, refusal);
}

void RootOffice::Complete(v1::Notice& notice) {
  if (const auto file = host_->delivered()) notice.set_model_sha256(file->sha256());
  notice.set_enrols(registrar_->IsOpen());
}

}  // namespace niti
