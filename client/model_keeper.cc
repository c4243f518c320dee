#include "client/model_keeper.h"

#include <utility>

#include "core/base/log.h"
#include "core/base/text.h"
#include "proto/devices.h"

namespace niti {

ModelKeeper::ModelKeeper(std::string worker, ModelStorage& storage)
    : worker_(std::move(worker)), storage_(storage), name_(storage.name()) {
  if (name_.empty()) return;
  held_sha256_ = storage.Origin();
  stamp_ = storage.Stamp();
}

bool ModelKeeper::Lacks(const v1::Notice& notice) const {
  if (notice.newest_deployment() != 0) return IsBehind(notice.newest_deployment());
  return !notice.model_sha256().empty() && notice.model_sha256() != held_sha256_;
}

void ModelKeeper::Describe(v1::DeviceReport& device) const {
  device.set_keeps_model(!name_.empty());
  if (stamp_.deployment() > 0) *device.mutable_model() = stamp_;
  device.set_problem(problem_.empty() && stamp_.deployment() > 0 ? storage_.Alteration()
                                                                 : problem_);
}

void ModelKeeper::Take(v1::ModelFile file) {
  if (std::exchange(withheld_, file.withheld()) != withheld_ && !withheld_.empty())
    LogWarning("no new model comes to ", name_, ": ", Printable(withheld_, 400));
  if (file.sha256().empty() || !Supersedes(file.stamp(), stamp_)) return;
  if (file.size() > 0) {
    held_sha256_ = file.sha256();
    fetched_ = std::move(file);
    chosen_ = false;
  } else if (fetched_) {
    *fetched_->mutable_stamp() = file.stamp();
  } else if (!file.stamp().fleet().empty() &&
             (!problem_.empty() ||
              file.stamp().SerializeAsString() != stamp_.SerializeAsString())) {
    fetched_ = std::move(file);
    chosen_ = true;
  }
}

void ModelKeeper::Fetch(Uplink& uplink, const v1::DeviceReport& device, int64_t newest_deployment) {
  if (name_.empty()) return;
  // Its owner may have moved the model on purpose, so it comes again only with a new deployment.
  if (!fetched_ && newest_deployment != asked_after_ && !storage_.Alteration().empty())
    held_sha256_.clear();
  v1::ModelRequest request;
  request.set_held_sha256(held_sha256_);
  request.set_id(worker_);
  *request.mutable_device() = device;
  try {
    Take(uplink.FetchModel(request));
    refusal_.clear();
  } catch (const CallError& error) {
    if (error.code() != grpc::UNIMPLEMENTED && error.code() != grpc::FAILED_PRECONDITION) throw;
    const std::string refusal =
        Concat("no model can be had for ", name_, ": ",
               error.code() == grpc::UNIMPLEMENTED ? "the aggregator or a relay needs an upgrade"
                                                   : error.what());
    if (std::exchange(refusal_, refusal) != refusal) LogWarning(refusal);
  }
  asked_after_ = newest_deployment;
}

void ModelKeeper::Install(const std::string& trained_job, const std::stop_token& stop) {
  if (!fetched_) return;
  v1::ModelFile& file = *fetched_;
  if (!chosen_) {
    problem_ = storage_.Choose(file, file.job_id() == trained_job, stop);
    chosen_ = problem_.empty();
  }
  if (chosen_) {
    problem_ = storage_.failed_write();
    storage_.Write(file);
    stamp_ = file.stamp();
    problem_.clear();
  } else if (!file.stamp().fleet().empty()) {
    held_sha256_ = storage_.Origin();  // the next deployment may offer it again
  }
  fetched_.reset();
}

}  // namespace niti
