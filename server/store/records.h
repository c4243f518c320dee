#ifndef NITI_SERVER_STORE_RECORDS_H_
#define NITI_SERVER_STORE_RECORDS_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "niti/v1/stored.pb.h"

namespace niti {

// What an aggregator knows of its jobs and deployments, each by its number.
struct Records {
  v1::FleetRecord fleet;
  std::map<int64_t, v1::QueueEntry> jobs;
  std::map<int64_t, v1::DeploymentRecord> deployments;
};

// One transaction. Each record replaces the one with its number, id or name.
struct Changes {
  std::optional<v1::FleetRecord> fleet;
  std::vector<v1::QueueEntry> jobs;
  std::vector<int64_t> erased_jobs;
  std::vector<v1::DeploymentRecord> deployments;
  std::vector<int64_t> erased_deployments;
  std::vector<v1::DeviceRecord> devices;
  std::vector<std::string> erased_devices;
  std::map<std::string, std::string> files;
  std::vector<std::string> erased_files;

  bool touches_records() const {
    return fleet || !jobs.empty() || !erased_jobs.empty() || !deployments.empty() ||
           !erased_deployments.empty();
  }
  bool empty() const {
    return !touches_records() && devices.empty() && erased_devices.empty() && files.empty() &&
           erased_files.empty();
  }

  void ApplyTo(Records& records) const {
    if (fleet) records.fleet = *fleet;
    for (const v1::QueueEntry& job : jobs) records.jobs[job.summary().number()] = job;
    for (const int64_t number : erased_jobs) records.jobs.erase(number);
    for (const v1::DeploymentRecord& record : deployments)
      records.deployments[record.deployment().number()] = record;
    for (const int64_t number : erased_deployments) records.deployments.erase(number);
  }
};

// The names of files in a store. A job's two are kept until it has its first model.
inline std::string TomlFileOf(int64_t job) { return "jobs/" + std::to_string(job) + "/model.toml"; }
inline std::string InitFileOf(int64_t job) {
  return "jobs/" + std::to_string(job) + "/init.safetensors";
}
// A serialized ModelFile, which is kept while the deployment is active.
inline std::string FileOfDeployment(int64_t number) {
  return "deployments/" + std::to_string(number);
}

}  // namespace niti

#endif  // NITI_SERVER_STORE_RECORDS_H_
