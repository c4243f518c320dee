#ifndef NITI_SERVER_JOBS_ROOT_ADMIN_SERVICE_H_
#define NITI_SERVER_JOBS_ROOT_ADMIN_SERVICE_H_

#include <memory>
#include <string>

#include "net/audit_log.h"
#include "server/enrolment/registrar.h"
#include "server/front/admin_service.h"
#include "server/front/rate_limit.h"
#include "server/jobs/job_host.h"
#include "server/jobs/submission.h"

namespace niti {

// The aggregator's admin service. It checks each caller's role, and puts operators' actions on
// record.
class RootAdminService : public AdminService {
 public:
  RootAdminService(std::shared_ptr<JobHost> host, std::unique_ptr<Registrar> registrar,
                   const std::string& state);

  v1::ModelFile FetchModel(const Requester& requester, const v1::ModelRequest& request) override;
  v1::SubmitReply Submit(const Requester& requester, const v1::SubmitRequest& request) override;
  v1::JobList ListJobs(const Requester& requester, const v1::ListJobsRequest& request) override;
  v1::JobSummary Cancel(const Requester& requester, const v1::CancelRequest& request) override;
  v1::DeviceList ListDevices(const Requester& requester,
                             const v1::ListDevicesRequest& request) override;
  v1::DeviceList ForgetDevices(const Requester& requester,
                               const v1::ForgetDevicesRequest& request) override;
  v1::Deployment Deploy(const Requester& requester, const v1::DeployRequest& request) override;
  v1::CertificateReply Enrol(const Requester& requester, const v1::EnrolRequest& request) override;
  v1::CertificateReply Renew(const Requester& requester, const v1::RenewRequest& request) override;
  void RecordCommand(const Requester& requester, const v1::ControlRequest& request,
                     const std::string& job_id, const std::string& refusal) override;
  void Complete(v1::Notice& notice) override;
  void PauseQueue(const Requester& requester, bool paused) override;
  void CompleteStatus(v1::FleetStatus& status) override;
  int64_t NewestDeployment() override { return NewestSequence(*fleet_.catalog.records()); }
  v1::JobList Jobs() override { return List(""); }
  v1::DeviceList Devices() override { return fleet_.devices.List({}); }

 private:
  // Runs an operator's action, and records it if it is refused.
  template <typename Operation>
  auto AsOperator(const Requester& requester, const char* action, const char* words,
                  Operation operation);
  void Record(const Requester& requester, const std::string& action, const std::string& subject,
              const std::string& refusal = "");

  // All the jobs, unless one is named.
  v1::JobList List(const std::string& job);
  void ExplainWait(const Records& records, const DeviceSelector& devices,
                   v1::FleetStatus& status) const;
  JobState Read(const v1::ModelRequest& request) const;

  std::shared_ptr<JobHost> host_;
  Fleet& fleet_;
  std::unique_ptr<Registrar> registrar_;
  AuditLog audit_;
  RateLimit refusals_;  // so that no caller can flood the record
  Inbox inbox_;
  v1::ModelFile exported_;  // while an operator fetches it
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_ROOT_ADMIN_SERVICE_H_
