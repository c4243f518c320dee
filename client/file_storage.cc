#include "client/file_storage.h"

#include <filesystem>

#include "client/data_errors.h"
#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/model/file_format.h"

namespace niti {
namespace {

constexpr const char* kPersonalKey = "personalised_from";

Model ModelIn(const std::string& bytes, const std::string& source) {
  return DecodeModel(DecodeSafetensors(bytes, source), source);
}

// The SHA-256 of the server's file that this one is, or that it was tuned from. Empty if it must be
// fetched again, since it is not as the options would have it.
std::string OriginOf(const KeepingOptions& options) {
  if (!std::filesystem::is_regular_file(options.out)) return "";
  try {
    const std::string bytes = ReadFile(options.out);
    if (!options.personalises) return Sha256({bytes});
    return FromHex(ModelIn(bytes, options.out).extras[kPersonalKey]).value_or("");
  } catch (const InputError&) {
    return "";
  }
}

std::string Verdict(const Personal& personal) {
  if (personal.after.empty()) return "there is too little data to judge a personalised model";
  return Concat("on held-out data, the personalised model has ", FullText(personal.after),
                ", and the fleet's ", FullText(personal.before), "; keeping the ",
                personal.IsBetter() ? "personalised one" : "fleet's",
                personal.threshold_of_global ? ", with a threshold from this device's data" : "");
}

}  // namespace

FileStorage::FileStorage(KeepingOptions options, std::string worker, DataSupply& data,
                         TrainerPool& pool)
    : options_(std::move(options)), worker_(std::move(worker)), data_(data), pool_(pool) {
  if (options_.out.empty()) {
    if (options_.personalises) throw InputError("--personalise needs --out, to write the model to");
    return;
  }
  CheckModelPath(options_.out);
  file_ = FileWatch(options_.out);
}

std::string FileStorage::Origin() { return OriginOf(options_); }

std::string FileStorage::Alteration() {
  return file_.HasChanged() ? "its --out file has been changed or removed; deploy the model again"
                            : "";
}

FileStorage::Reading FileStorage::DataFor(const Model& model, const Job& job) {
  try {
    return {data_.Load(job, model.schema).data};
  } catch (const InputError& error) {
    Log(LogLevel::kDebug, error.what());
    return {std::nullopt, options_.hides_rows && !IsAboutColumns(error)};
  }
}

bool FileStorage::HoldsFittingModel() {
  try {
    const Model held = ReadModel(options_.out);
    Job job;
    job.feature_spec = held.schema.feature_spec;
    return DataFor(held, job).fits;
  } catch (const InputError&) {
    return false;
  }
}

// Returns false if nothing is to be written.
bool FileStorage::Prepare(v1::ModelFile& file, bool is_known_to_fit, const std::stop_token& stop) {
  const Model global = ModelIn(file.bytes(), "the aggregator's model");
  if (!options_.personalises && (is_known_to_fit || !std::filesystem::exists(options_.out)))
    return true;
  const Job job = ParseJob({file.settings().begin(), file.settings().end()});
  const auto [data, fits] = DataFor(global, job);
  if (!fits && !is_known_to_fit && HoldsFittingModel()) {
    LogWarning(options_.out,
               " stays as it is: this device's data fits it, and not the model of job ",
               Printable(file.job_id()));
    return false;
  }
  if (!options_.personalises) return true;
  if (!data)
    LogWarning("the model cannot be personalised, since this device's data does not fit it");
  personal_ = data ? Personalise(global, job, *data, worker_, pool_, stop) : std::nullopt;
  if (!personal_) return true;
  LogInfo(Verdict(*personal_));
  const std::optional<int64_t> threshold = personal_->threshold_of_global;
  if (threshold && !personal_->IsBetter()) {
    personal_->model.weights = global.weights;
    personal_->model.ranges = global.ranges;
    personal_->model.threshold = *threshold;
  }
  personal_->model.extras[kPersonalKey] = Hex(file.sha256());
  if (personal_->IsBetter() || threshold) file.set_bytes(EncodeModel(personal_->model));
  personal_->model = Model();
  return true;
}

std::string FileStorage::Choose(v1::ModelFile& file, bool is_known_to_fit,
                                const std::stop_token& stop) {
  try {
    if (Prepare(file, is_known_to_fit, stop)) return "";
  } catch (const InputError& error) {
    LogWarning(options_.out, " stays as it is: ", error.what());
  }
  return "its data does not fit the deployed model, so it keeps the one that it has";
}

// Nothing changes until the model is on the disk. Then the stamp goes first: after a crash between
// the two, no earlier deployment is taken.
void FileStorage::Write(const v1::ModelFile& file) {
  const std::string& out = options_.out;
  if (file.bytes().empty()) {
    WriteStamp(out, file.stamp());
  } else {
    WriteFile(out, file.bytes(), false, [&] {
      WriteStamp(out, file.stamp());
      if (OriginOf({out}) != file.sha256() && OriginOf({out, true}) != file.sha256())
        KeepPrevious(out);
    });
    LogInfo("wrote the model of job ", Printable(file.job_id()), " to ", out);
  }
  file_ = FileWatch(out);
}

}  // namespace niti
