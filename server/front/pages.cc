#include "server/front/pages.h"

#include <filesystem>
#include <map>

#include "proto/json.h"
#include "server/front/device_pages.h"
#include "server/front/metrics_page.h"

namespace niti {
namespace {

std::optional<HttpPage> DashboardFile(const std::string& name) {
  static const auto* const files = new std::map<std::string, std::string_view>{
#include "dashboard_files.inc"
  };
  const std::map<std::string, std::string> types = {
      {".html", "text/html"}, {".css", "text/css"}, {".js", "text/javascript"}};
  const auto file = files->find(name);
  if (file == files->end()) return std::nullopt;
  return HttpPage{std::string(file->second),
                  types.at(std::filesystem::path(name).extension()) + "; charset=utf-8"};
}

v1::FleetStatus StatusFor(JobSlot& slot, AdminService& admin_service, bool with_workers) {
  v1::FleetStatus status = slot.Status(with_workers);
  admin_service.CompleteStatus(status);
  return status;
}

// Every page is also under /jobs/JOB, for that job in place of the first.
std::pair<std::string, std::string> SplitJob(const std::string& path) {
  constexpr std::string_view kJobs = "/jobs/";
  if (!path.starts_with(kJobs)) return {"", path.empty() ? "/" : path};
  const size_t end = std::min(path.find('/', kJobs.size()), path.size());
  if (end == kJobs.size()) return {"", path};
  return {path.substr(kJobs.size(), end - kJobs.size()), path.substr(end)};
}

// The last that have begun or ended, and the first that wait.
HttpPage JobsPage(const v1::JobList& list) {
  constexpr int64_t kMostOfEach = 100;
  const auto waiting = std::ranges::find(list.jobs(), "queued", &v1::JobSummary::state);
  const int64_t at = waiting - list.jobs().begin();
  nlohmann::json jobs = nlohmann::json::array();
  for (int64_t i = std::max<int64_t>(at - kMostOfEach, 0);
       i < std::min<int64_t>(at + kMostOfEach, list.jobs_size()); ++i)
    jobs.push_back(MessageToJson(list.jobs(static_cast<int>(i))));
  return {DumpJson(jobs), "application/json"};
}

}  // namespace

std::optional<HttpPage> PageOf(const std::string& whole_path, Dispatcher& server,
                               AdminService& admin_service) {
  const auto [job, path] = SplitJob(whole_path);
  JobSlot* slot = server.Find(job);
  if (slot == nullptr) {
    return HttpPage{.body = "This job is not running. The dashboard at / lists the jobs.\n",
                    .status = 404};
  }
  if (path.empty()) return HttpPage{.status = 307, .location = job + "/"};
  if (path == "/readyz") return Readiness(slot->is_ready());
  if (path == "/metrics")
    return MetricsPage(StatusFor(*slot, admin_service, false), server, admin_service);
  if (path == "/api/status") {
    return HttpPage{DumpJson(MessageToJson(StatusFor(*slot, admin_service, true))),
                    "application/json"};
  }
  if (path == "/api/jobs") return JobsPage(admin_service.Jobs());
  if (path == "/api/devices") return DevicesPage(admin_service.Devices());
  if (path == "/api/history") {
    nlohmann::json history = nlohmann::json::array();
    for (const v1::RoundRecord& record : slot->History()) history.push_back(MessageToJson(record));
    return HttpPage{DumpJson(history), "application/json"};
  }
  return DashboardFile(path.size() <= 1 ? "index.html" : path.substr(1));
}

}  // namespace niti
