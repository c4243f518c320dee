#include "server/jobs/deployer.h"

#include <ranges>

#include "core/base/digest.h"
#include "core/base/log.h"
#include "core/base/time.h"
#include "proto/codec.h"
#include "proto/metrics.h"
#include "server/devices/delivery.h"
#include "server/jobs/job_reports.h"

namespace niti {
namespace {

constexpr int64_t kSearchedRounds = 1000;
constexpr size_t kCachedFiles = 3;  // all devices', and some canaries'

bool HaveOnePurpose(const Schema& first, const Schema& second) {
  const bool both_named = !first.label_column.empty() && !second.label_column.empty();
  return first.feature_spec.task == second.feature_spec.task &&
         first.feature_spec.targets == second.feature_spec.targets &&
         (!both_named || first.label_column == second.label_column);
}

// Two jobs may take other columns of one table.
bool AreOfOneDataSet(const Schema& first, const Schema& second) {
  const bool one_label = !first.label_column.empty() && first.label_column == second.label_column;
  return first.classes == second.classes && (first.shape == second.shape || one_label);
}

// Workers score a model in the round after its own, so a stopped job's last has no score yet.
v1::RoundRecord LastScored(Store& store, int64_t job, const JobState& state) {
  if (state.best.is_kept) return state.best.record;
  const std::vector<v1::RoundRecord> history = store.History(job, kSearchedRounds);
  for (const v1::RoundRecord& record : std::views::reverse(history)) {
    if (record.round() <= state.rounds && !ScoresOf(record).empty()) return record;
  }
  return {};
}

// Why no model came of the last job that could have given one, if none did.
std::string LastWithheld(const Records& records) {
  for (const auto& [number, entry] : std::views::reverse(records.jobs)) {
    const v1::JobSummary& job = entry.summary();
    if (job.deployment() > 0) break;
    if (job.withheld().empty()) continue;
    if (NewestSequence(records) / 1000 > job.ended_at()) break;
    return Concat("the model of job ", number, " is withheld, as ", job.withheld());
  }
  return "";
}

}  // namespace

Rollout Deployer::RolloutOf(const v1::QueueEntry& entry, const JobState& state,
                            const std::string& devices) {
  const v1::ModelFile file = ModelFileOf(state);
  Rollout rollout;
  rollout.file = file.SerializeAsString();
  v1::DeploymentRecord& record = rollout.record;
  record.set_file_sha256(file.sha256());
  record.set_scored_by(entry.summary().devices());
  const Metrics held_out =
      MetricsIn(LastScored(catalog_.store(), entry.summary().number(), state), "validation_");
  record.mutable_held_out_scores()->insert(held_out.begin(), held_out.end());
  v1::Deployment& deployment = *record.mutable_deployment();
  deployment.set_job(entry.summary().number());
  deployment.set_round(state.model_round());
  deployment.set_model_sha256(ModelSha256(*state.weights));
  deployment.set_devices(devices);
  return rollout;
}

// On test data the deployed model is scored anew. Without any, the two jobs' held-out scores are
// compared, if they come from the same devices and the same inputs and classes.
DeployedModel Deployer::Compared(const v1::DeploymentRecord& record, const v1::JobSummary& job,
                                 const JobState& state, const AggregatorOptions& options,
                                 bool was_tested) {
  const auto chosen = [&](const std::string& text) {
    return std::pair(devices_.Ids(DeviceSelector(text), false),
                     devices_.Ids(DeviceSelector(text), true));
  };
  DeployedModel deployed;
  deployed.deployment = record.deployment().number();
  try {
    const std::shared_ptr<const v1::ModelFile> file = FileOf(record);
    const std::string source = "the deployed model";
    const Model other = DecodeModel(DecodeSafetensors(file->bytes(), source), source);
    const Schema own = ModelFromDescription(state.model, "the job's model").schema;
    deployed.same_purpose = HaveOnePurpose(own, other.schema);
    if (deployed.same_purpose && was_tested && !options.test.empty()) {
      const Job reading = ParseJob({file->settings().begin(), file->settings().end()});
      deployed.scores = EvaluatorFor(options, reading, other)->EvaluateModel(other.weights);
    } else if (!was_tested && AreOfOneDataSet(own, other.schema) &&
               (record.scored_by() == job.devices() ||
                chosen(record.scored_by()) == chosen(job.devices()))) {
      deployed.scores = {record.held_out_scores().begin(), record.held_out_scores().end()};
    } else if (deployed.same_purpose) {
      throw InputError("the two were not scored on the same devices and data");
    }
  } catch (const InputError& error) {
    LogWarning("the model of deployment ", deployed.deployment, " cannot be compared with job ",
               job.number(), "'s: ", error.what());
  }
  return deployed;
}

// The model must pass beside each one that it would replace on some device.
void Deployer::DecideDelivery(const v1::QueueEntry& entry, const JobState& state,
                              const AggregatorOptions& options, JobOutcome& outcome) {
  const v1::JobSummary& job = entry.summary();
  const Delivery delivery = ParseDelivery(job.deliver());
  const v1::RoundRecord scored = LastScored(catalog_.store(), job.number(), state);
  const Candidate candidate{state.totals.updates(), ScoresOf(scored)};
  outcome.withheld = WhyWithheld(delivery, candidate, std::nullopt);
  if (delivery == Delivery::kSafe || delivery == Delivery::kBetter) {
    const std::set<int64_t> replaced = devices_.DeploymentsOn(DeviceSelector(job.devices()));
    const std::shared_ptr<const Records> records = catalog_.records();
    for (const auto& [number, record] : std::views::reverse(records->deployments)) {
      if (!outcome.withheld.empty() || !replaced.contains(number)) continue;
      outcome.withheld = WhyWithheld(delivery, candidate,
                                     Compared(record, job, state, options, scored.has_loss()));
    }
  }
  if (outcome.withheld.empty()) outcome.rollout = RolloutOf(entry, state, job.devices());
}

v1::Deployment Deployer::Deploy(const v1::DeployRequest& request, const std::string& who) {
  if (request.best() && request.round() != 0) throw InputError("give --best or --round, not both");
  const v1::QueueEntry entry =
      JobScheduler(*catalog_.records()).Find(request.job(), JobScheduler::Last::kTrained);
  const int64_t number = entry.summary().number();
  CheckHasModel(entry);
  if (!HasBegun(entry)) throw InputError("job ", number, " has not begun");
  const JobState state = catalog_.store().LoadVersion(number, {request.best(), request.round()});
  if (state.rounds == 0) throw InputError("job ", number, " has not done a round");
  Rollout rollout = RolloutOf(entry, state, DeviceSelector(request.devices()).text());
  rollout.record.mutable_deployment()->set_deployed_by(who);
  const Changes made = catalog_.Update([&](const Records& records) {
    Changes changes;
    Deployments(records).Add(std::move(rollout), NowInMilliseconds(), changes);
    return changes;
  });
  return made.deployments[0].deployment();
}

void Deployer::AdoptDelivered() {
  const std::shared_ptr<const Records> before = catalog_.records();
  if (!before->deployments.empty()) return;
  const auto jobs = std::views::reverse(before->jobs | std::views::values);
  const auto last = std::ranges::find_if(jobs, [](const v1::QueueEntry& entry) {
    return HasEnded(entry) && JobStatusOf(entry) <= JobStatus::kStopped &&
           entry.summary().rounds() > 0 && entry.summary().deliver().empty() &&
           !entry.summary().evaluation();
  });
  if (last == jobs.end()) return;
  const v1::JobSummary& job = (*last).summary();
  try {
    Rollout rollout = RolloutOf(*last, catalog_.store().LoadVersion(job.number(), {}), "");
    rollout.record.set_sequence(1000 * job.ended_at());
    catalog_.Update([&](const Records& records) {
      Changes changes;
      const int64_t number = Deployments(records).Add(rollout, 1000 * job.ended_at(), changes);
      changes.jobs.emplace_back(*last).mutable_summary()->set_deployment(number);
      return changes;
    });
  } catch (const InputError& error) {
    LogWarning("devices cannot have the model of job ", job.number(), ": ", error.what());
  }
}

std::shared_ptr<const v1::ModelFile> Deployer::FileOf(const v1::DeploymentRecord& record) {
  const int64_t number = record.deployment().number();
  const MutexLock lock(mutex_);
  const std::shared_ptr<const Records> records = catalog_.records();
  const Deployments deployments(*records);
  std::erase_if(cache_, [&](const auto& held) { return !deployments.IsActive(held.first); });
  for (const auto& [deployment, file] : cache_) {
    if (deployment == number) return file;
  }
  const std::optional<std::string> bytes = catalog_.store().LoadFile(FileOfDeployment(number));
  const auto file = std::make_shared<v1::ModelFile>();
  if (!bytes || !file->ParseFromString(*bytes) || Sha256({file->bytes()}) != record.file_sha256()) {
    throw DamagedStore("the model of deployment ", number,
                       " is replaced or damaged; 'niti deploy' sends it anew");
  }
  if (cache_.size() == kCachedFiles) cache_.pop_front();
  return cache_.emplace_back(number, file).second;
}

v1::ModelFile Deployer::Serve(const v1::ModelRequest& request) {
  const std::shared_ptr<const Records> records = catalog_.records();
  const Deployments deployments(*records);
  const v1::DeviceReport device = Sanitised(request.device());
  const v1::DeploymentRecord* wanted = deployments.WantedOn(request.id(), device);
  v1::ModelFile piece;
  if (wanted != nullptr &&
      (device.version().empty() ? SuitsUnknownDevices(*records, *wanted)
                                : !deployments.IsAhead(device.model(), *wanted))) {
    try {
      piece = PieceOf(*FileOf(*wanted), request);
    } catch (const DamagedStore& error) {
      // A final refusal would end the workers, which can still train.
      LogWarning(error.what());
      if (!Deployments(*catalog_.records()).IsActive(wanted->deployment().number()))
        throw CallError(grpc::ABORTED, "the deployment has been replaced");
      return {};
    }
    if (piece.size() == 0 || !piece.job_id().empty())
      *piece.mutable_stamp() = deployments.StampOf(*wanted);
  }
  piece.set_withheld(LastWithheld(*records));
  return piece;
}

}  // namespace niti
