#include "server/jobs/submission.h"

#include <filesystem>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/job/starting_point.h"
#include "core/model/model_spec.h"
#include "core/model/onnx/import.h"
#include "proto/call_error.h"

namespace niti {
namespace {

constexpr size_t kMostUploads = 4;
constexpr size_t kMostSettingsBytes = 256 << 10;

std::string TomlIn(const std::string& folder) { return folder + "/model.toml"; }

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

void Unpack(const v1::Submission& submission, const std::string& folder, v1::QueueEntry& entry) {
  CheckNamesNoPath(submission);
  if (!submission.init().empty() && !submission.from().empty())
    throw InputError("give --init or --from, not both");
  if (submission.from_best() && submission.from().empty()) throw InputError("--best needs --from");
  entry.set_has_toml(!submission.model_toml().empty());
  entry.set_has_init(!submission.init().empty());
  entry.set_untested(submission.untested());
  v1::Submission& kept = *entry.mutable_submission();
  *kept.mutable_settings() = submission.settings();
  kept.set_from_best(submission.from_best());
  if (kept.ByteSizeLong() > kMostSettingsBytes)
    throw InputError("the job's settings take more than ", FormatBytes(kMostSettingsBytes));

  std::filesystem::remove_all(folder);
  try {
    if (entry.has_toml()) WriteFile(TomlIn(folder), submission.model_toml());
    if (entry.has_init()) WriteFile(InitIn(folder), submission.init());
    const Settings given = SettingsFor(entry, folder);
    const Job job = ParseJob(StartingPoint(given).given());
    v1::JobSummary& summary = *entry.mutable_summary();
    if (given.contains("model")) summary.set_model(LoadModelSpec(job.model).name);
    summary.set_rounds_planned(job.rounds);
  } catch (const std::exception&) {
    std::filesystem::remove_all(folder);
    throw;
  }
}

Settings SettingsFor(const v1::QueueEntry& entry, const std::string& folder) {
  Settings settings(entry.submission().settings().begin(), entry.submission().settings().end());
  if (entry.has_toml()) settings["model"] = TomlIn(folder);
  if (entry.has_init()) settings["init"] = InitIn(folder);
  return settings;
}

}  // namespace niti
