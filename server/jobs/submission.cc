#include "server/jobs/submission.h"

#include <filesystem>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/job/holding_out.h"
#include "core/job/starting_point.h"
#include "core/model/model_spec.h"
#include "core/model/onnx/import.h"
#include "proto/call_error.h"
#include "server/devices/delivery.h"
#include "server/jobs/disk_budget.h"

namespace niti {
namespace {

constexpr size_t kMostUploads = 4;
constexpr size_t kMostSettingsBytes = 256 << 10;

std::string TomlIn(const std::string& folder) { return folder + "/model.toml"; }
std::string InitIn(const std::string& folder) { return folder + "/init.safetensors"; }

// Nothing here looks at the disk, so a refusal does not tell whether a path exists.
void CheckNamesNoPath(const v1::Submission& submission) {
  const auto& settings = submission.settings();
  if (settings.count("init") > 0)
    throw InputError("a submitted job may name no path, and 'init' is one; send the file itself");
  if (const auto model = settings.find("model");
      model != settings.end() && !IsBuiltInModel(model->second)) {
    throw InputError("a submitted job may name no path, and model '", Printable(model->second),
                     "' is not built in here (", ListOf(BuiltInModels()), "); send its file");
  }
  // An ONNX file may keep its weights in other files, which it names.
  if (LooksLikeOnnx(submission.init(), ""))
    throw InputError("a submitted job cannot start from ONNX; convert it with 'niti import'");
}

void CheckSource(const v1::Submission& submission) {
  if (!submission.init().empty() && !submission.from().empty())
    throw InputError("give --init or --from, not both");
  if (submission.from_best() && submission.from().empty()) throw InputError("--best needs --from");
  if (submission.from_round() != 0 && (submission.from().empty() || submission.from_best()))
    throw InputError("--round needs --from, and no --best");
}

// Reads the files as the job will, from a folder that it then removes.
Job TrialJob(const v1::Submission& submission, const std::string& folder, v1::JobSummary& summary) {
  const std::shared_ptr<void> cleaning(nullptr, [&](void*) {
    std::error_code ignored;
    std::filesystem::remove_all(folder, ignored);
  });
  Settings given(submission.settings().begin(), submission.settings().end());
  if (!submission.model_toml().empty())
    WriteFile(given["model"] = TomlIn(folder), submission.model_toml());
  if (!submission.init().empty()) WriteFile(given["init"] = InitIn(folder), submission.init());
  CheckPatience(given);
  const StartingPoint start(given);
  const Job job = ParseJob(start.given());
  if (job.evaluates && submission.from().empty()) start.ForEvaluation();
  if (given.contains("model")) summary.set_model(LoadModelSpec(job.model).name);
  return job;
}

v1::QueueEntry EntryFor(const v1::Submission& submission, const AggregatorOptions& options) {
  CheckNamesNoPath(submission);
  CheckSource(submission);
  v1::QueueEntry entry;
  v1::Submission& kept = *entry.mutable_submission();
  *kept.mutable_settings() = submission.settings();
  kept.set_from_best(submission.from_best());
  kept.set_from_round(submission.from_round());
  if (kept.ByteSizeLong() > kMostSettingsBytes)
    throw InputError("the job's settings take more than ", FormatBytes(kMostSettingsBytes));
  v1::JobSummary& summary = *entry.mutable_summary();
  summary.set_devices(DeviceSelector(submission.devices()).text());
  ParseDelivery(submission.deliver());
  const Job job = TrialJob(submission, options.state + "/jobs/new", summary);
  if (job.evaluates && !submission.deliver().empty())
    throw InputError(
        "--evaluate makes no model to --deliver; 'niti deploy' can send the one that it scores");
  // Two masked jobs with one seed would ask for the same updates.
  summary.set_seed(job.seed);
  if (job.privacy.is_masked() && !job.evaluates && kept.settings().count("seed") == 0) {
    summary.set_seed(LittleEndian(RandomBytes(4)));
    (*kept.mutable_settings())["seed"] = Concat(summary.seed());
  }
  const std::string usual = options.deliver.empty() ? kUsualDelivery : options.deliver;
  summary.set_deliver(submission.deliver().empty() ? usual : submission.deliver());
  if (job.evaluates) summary.set_deliver("never");
  summary.set_evaluation(job.evaluates);
  summary.set_rounds_planned(job.evaluates ? 1 : job.rounds);
  entry.set_has_toml(!submission.model_toml().empty());
  entry.set_has_init(!submission.init().empty());
  entry.set_file_bytes(std::ssize(submission.model_toml()) + std::ssize(submission.init()));
  entry.set_untested(submission.untested() || job.evaluates);
  return entry;
}

// The aggregator's min-workers is for its whole fleet, and a job for fewer would wait for ever.
void LimitMinWorkers(const AggregatorOptions& options, const Fleet& fleet, v1::QueueEntry& entry) {
  auto& settings = *entry.mutable_submission()->mutable_settings();
  const auto usual = options.settings.find("min-workers");
  if (entry.summary().devices().empty() || usual == options.settings.end() ||
      settings.count("min-workers") > 0)
    return;
  const int chosen = fleet.devices.List(DeviceSelector(entry.summary().devices())).devices_size();
  if (chosen > 0 && ParseInteger(usual->second) > chosen) settings["min-workers"] = Concat(chosen);
}

// It is stored, since its job may be dropped before this one has its workers.
std::string ModelToStartFrom(const v1::QueueEntry& entry, Catalog& catalog) {
  const int64_t from = entry.summary().from();
  CheckHasModel(JobScheduler(*catalog.records()).At(from));
  const JobState source = catalog.store().LoadVersion(
      from, {entry.submission().from_best(), entry.submission().from_round()});
  std::string bytes = EncodeModel(ModelOf(source, Concat("job ", from)));
  catalog.Update([&](const Records&) {
    Changes changes;
    changes.files[InitFileOf(entry.summary().number())] = bytes;
    return changes;
  });
  return bytes;
}

}  // namespace

std::optional<v1::Submission> Inbox::Take(const v1::SubmitRequest& piece, int64_t& received) {
  if (piece.key().size() != 16) throw InputError("a submission needs a 16-byte key");
  if (piece.size() < 0 || piece.size() > most_bytes_) {
    throw InputError("the job's files take ", FormatBytes(piece.size()), ", and the limit here is ",
                     FormatBytes(most_bytes_), " (see --disk-budget)");
  }
  std::erase_if(uploads_, [](const auto& upload) {
    return upload.second.silence.elapsed() > std::chrono::minutes(2);
  });
  if (uploads_.size() == kMostUploads && !uploads_.contains(piece.key()))
    throw CallError(grpc::RESOURCE_EXHAUSTED, "other jobs are being submitted");

  Upload& upload = uploads_[piece.key()];
  upload.silence = {};
  if (piece.offset() == std::ssize(upload.bytes)) upload.bytes += piece.bytes();
  received = std::ssize(upload.bytes);
  if (received < piece.size()) return std::nullopt;

  v1::Submission submission;
  const bool sound = received == piece.size() && submission.ParseFromString(upload.bytes);
  uploads_.erase(piece.key());
  if (!sound) throw InputError("the submission is malformed");
  return submission;
}

v1::JobSummary Enqueue(const v1::Submission& submission, const std::string& key,
                       const std::string& who, const AggregatorOptions& options, Fleet& fleet) {
  v1::QueueEntry entry = EntryFor(submission, options);
  LimitMinWorkers(options, fleet, entry);
  entry.set_key(key);
  entry.mutable_summary()->set_submitted_by(who);
  const Changes made = fleet.catalog.Update([&](const Records& records) {
    CheckRoom(records, fleet.budget, entry.file_bytes());
    const JobScheduler scheduler(records);
    // A backup that was copied by hand may hold a job that its queue does not.
    int64_t number = scheduler.NextNumber();
    while (fleet.catalog.store().HoldsJob(number)) ++number;
    entry.mutable_summary()->set_number(number);
    Changes changes = scheduler.Enqueue(entry, submission.from(), NowInMilliseconds());
    if (entry.has_toml()) changes.files[TomlFileOf(number)] = submission.model_toml();
    if (entry.has_init()) changes.files[InitFileOf(number)] = submission.init();
    return changes;
  });
  return made.jobs[0].summary();
}

Settings StageFiles(const v1::QueueEntry& entry, const std::string& folder, Catalog& catalog) {
  const int64_t number = entry.summary().number();
  const bool is_new = !catalog.store().HoldsJob(number);
  const std::optional<std::string> toml = catalog.store().LoadFile(TomlFileOf(number));
  std::optional<std::string> init = catalog.store().LoadFile(InitFileOf(number));
  if (is_new && entry.summary().from() > 0) init = ModelToStartFrom(entry, catalog);
  if (is_new && ((entry.has_toml() && !toml) || (entry.has_init() && !init)))
    throw InputError("the files that it was submitted with are lost; submit it again");
  Settings settings;
  if (toml) WriteFile(settings["model"] = TomlIn(folder), *toml);
  if (init) WriteFile(settings["init"] = InitIn(folder), *init);
  return settings;
}

}  // namespace niti
