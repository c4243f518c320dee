#include "proto/offer.h"

#include <algorithm>
#include <set>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/model/model_file.h"
#include "core/ops/operators.h"
#include "proto/codec.h"

namespace niti {
namespace {

// Releases 0.1 and 0.2 take no more layers than this.
constexpr int kLayersInRelease = 512;
constexpr const char* kDeepFeature = "deep";

}  // namespace

v1::JobOffer MakeOffer(const std::string& job_id, const Job& job, const std::string& model,
                       std::span<const JobKey> keys) {
  v1::JobOffer offer;
  offer.set_job_id(job_id);
  offer.set_model(model);
  if (model.empty()) offer.set_reading_rules(job.rules.version);
  const Job usual;
  std::set<std::string> features;
  if (FormatVersionOf(model) > 1) features.insert(kGraphsFeature);
  if (!model.empty()) {
    const Model described = ModelFromDescription(model, "the job's model");
    if (described.schema.NeedsSignatureFeature()) features.insert(kSignatureFeature);
    for (const LayerInfo& layer : described.architecture.layers()) {
      if (layer.number >= kLayersInRelease) features.insert(kDeepFeature);
      for (const std::string& feature : FeaturesOf(layer)) features.insert(feature);
    }
  }
  if (FormatVersionOf(model) > 2) features.insert(kFeatureSpecFeature);
  if (const char* feature = job.feature_spec.task->feature()) features.insert(feature);
  // Release 0.2 has this key, but only for sound.
  if (job.rules.rate != 0) features.insert(kReadingFeature);
  std::string binding;
  for (const JobKey& key : keys) {
    if (key.reach == Reach::kRoot) continue;
    const std::string value = key.get(job);
    if (!key.feature.empty() && value == key.get(usual)) continue;
    if (!key.feature.empty()) features.insert(key.feature);
    (*offer.mutable_settings())[key.name] = value;
    // A timeout may change under work that is in progress.
    if (key.reach == Reach::kWorkers || !key.may_change)
      binding += Concat(key.name, "=", value, "\n");
  }
  offer.mutable_features()->Assign(features.begin(), features.end());
  offer.set_digest(Sha256({job_id, binding, model}));
  if (offer.ByteSizeLong() > kMaxMessageBytes) {
    throw InputError(
        "the job's columns and classes take more than 4 MiB to describe; use --input-shape or "
        "fewer columns");
  }
  return offer;
}

Job JobOf(const v1::JobOffer& offer) {
  try {
    Job job = ParseJob({offer.settings().begin(), offer.settings().end()});
    if (offer.model().empty())
      job.rules.version = std::clamp(offer.reading_rules(), kFirstReading, kNewestReading);
    return job;
  } catch (const InputError& error) {
    throw InputError("this niti cannot run the aggregator's job, and may need an upgrade: ",
                     error.what());
  }
}

v1::GetJobRequest JobRequest() {
  v1::GetJobRequest request;
  request.set_protocol_version(kProtocolVersion);
  const auto add = [&](const std::string& feature) {
    if (!feature.empty() && std::ranges::count(request.features(), feature) == 0)
      request.add_features(feature);
  };
  for (const JobKey& key : JobKeys()) add(key.feature);
  add(kSignatureFeature);
  add(kDeepFeature);
  add(kMoreTasksFeature);
  for (const Operator* op : Operators()) {
    if (op->feature != nullptr) add(op->feature);
    for (const Option& option : op->options) {
      if (option.feature != nullptr) add(option.feature);
    }
  }
  return request;
}

std::vector<std::string> LackingFeatures(const v1::JobOffer& offer,
                                         const v1::GetJobRequest& request) {
  std::vector<std::string> lacking;
  for (const std::string& feature : offer.features()) {
    if (std::ranges::count(request.features(), feature) == 0) lacking.push_back(feature);
  }
  return lacking;
}

v1::JobOffer OfferFor(const v1::JobOffer& offer, const v1::GetJobRequest& request) {
  v1::JobOffer reply = offer;
  if (request.limit() <= 0) return reply;
  reply.clear_model();
  reply.set_model_piece(PieceAt(offer.model(), request.offset(), request.limit()));
  reply.set_model_size(std::ssize(offer.model()));
  return reply;
}

}  // namespace niti
