#include <filesystem>

#include "cli/commands.h"
#include "cli/export_report.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/digest.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/diagnose.h"
#include "net/uplink.h"
#include "server/store/job_database.h"
#include "server/store/sqlite_store.h"

namespace niti {
namespace {

class ExportCommand {
 public:
  void Add(Command& command) {
    command.Text("weights", "FILE", weights_path_, "A model file or a checkpoint");
    command.Text("state", "FOLDER", state_, "An aggregator's state, which may be in use");
    endpoint_.Add(command, "");
    command.Text("from", "JOB", job_, "The job's number [the one that began last]");
    command.Switch("best", version_.best, "The job's best model, in place of its newest");
    command.Number("round", version_.round, 1, INT64_MAX, "The model after this round");
    command.Parsed("format", "safetensors|onnx|onnx-int8|tflite|cpp",
                   "The format to write [by the name of --out]",
                   [this](const std::string& text) { options_.format = ParseFileFormat(text); });
    command.Required("out", "FILE", options_.out, "The file to write, or for cpp the folder");
    CalibrationData& calibration = options_.calibration;
    command.Path(
        "calibrate", calibration.place.path,
        "Data like the model's, with or without labels, to fix the activations' scales by");
    AddJsonFlag(command, json_);
    DeviceOptions& device = options_.device;
    command.Group("For cpp");
    command.Text("name", "NAME", device.name, "What the C names start with [model]");
    command.Number("stride", stride_, 1, kMaxRowsInWindow,
                   "Rows or frames from one answer to the next [the model's]");
    command.Number("pcm-rate", device.pcm_rate, kLeastPcmRate, kMostPcmRate,
                   "Samples a second from the microphone [the model's]");
    AddEventFlags(command, device.events);
    command.Group(
        "For cpp that trains (these default to the job's, or to those that suit the model)");
    command.Switch("trainable", options_.trainable, "Add training, on a board alone or in a fleet");
    job_flags_.AddSome(command, IsAboutTraining);
    AddReadFlags(command, calibration.reading, true);
    AddBackendFlags(command, calibration.backend);
  }

  void Run() {
    // A variable may name an aggregator for other commands, so the other two come first.
    if (weights_path_.empty() ? state_.empty() && !endpoint_.is_set() : !state_.empty())
      throw InputError("give either --weights or --state, or else --aggregator");
    if (version_.best && version_.round > 0) throw InputError("give --best or --round, not both");
    if (!weights_path_.empty() && (version_.best || version_.round > 0 || !job_.empty()))
      throw InputError("a model file holds one model; give --state or --aggregator to choose one");
    CheckDistinct(options_.out, state_.empty() ? weights_path_ : state_ + "/state.db");
    CheckDistinct(options_.out, options_.calibration.place.path);
    options_.device.stride = static_cast<int>(stride_);
    const FileFormat format = options_.Check();
    if (options_.trainable) options_.settings = job_flags_.Given();
    // Only a warning, since a variable such as NITI_BATCH may be set for other commands.
    if (!options_.trainable && !job_flags_.empty())
      LogWarning("this export does not train; only one with --trainable takes a job's settings");
    Model model = Read();
    ExportAndReport(std::move(model), format, options_, json_ ? result_ : nlohmann::json());
  }

 private:
  Model Read() {
    if (!weights_path_.empty()) return ReadModel(weights_path_);
    if (state_.empty()) return FromAggregator();
    const std::string folder = FindFolderOfJob(state_, job_);
    CheckDistinct(options_.out, folder + "/state.db");
    CheckDistinct(options_.out, state_ + "/queue.db");
    CheckNotOfAnotherJob(folder);
    const JobState stored = JobDatabase::Read(folder, version_);
    Tell(stored.job_id, stored.rounds);
    options_.settings.insert(stored.settings.begin(), stored.settings.end());
    return ModelOf(stored, folder);
  }

  void CheckNotOfAnotherJob(const std::string& own_folder) const {
    namespace fs = std::filesystem;
    const fs::path out = fs::absolute(options_.out);
    std::error_code missing;
    if (out.filename() == "model.safetensors" && fs::exists(out, missing) &&
        fs::equivalent(out.parent_path().parent_path(), state_ + "/jobs", missing) &&
        !fs::equivalent(out.parent_path(), own_folder, missing))
      throw InputError(options_.out, " is another job's model; choose another name");
  }

  Model FromAggregator() {
    v1::ModelRequest request;
    request.set_job(job_);
    request.set_round(version_.round);
    request.set_version(version_.round > 0 ? v1::ModelRequest::ROUND : v1::ModelRequest::NEWEST);
    if (version_.best) request.set_version(v1::ModelRequest::BEST);
    Uplink uplink(endpoint_.Get(), {});
    const v1::ModelFile file =
        Explained(uplink.endpoint(), [&] { return uplink.FetchModel(request); });
    Tell(file.job_id(), file.round());
    options_.settings.insert(file.settings().begin(), file.settings().end());
    const std::string source = "the aggregator's model";
    return DecodeModel(DecodeSafetensors(file.bytes(), source), source);
  }

  void Tell(const std::string& job_id, int64_t round) {
    LogInfo("the model after round ", round, " of job ", Printable(job_id));
    result_ = {{"job_id", job_id}, {"round", round}};
  }

  std::string weights_path_;
  std::string state_;
  EndpointFlags endpoint_;
  std::string job_;
  VersionChoice version_;
  ExportOptions options_;
  JobFlags job_flags_;
  int64_t stride_ = 0;
  bool json_ = false;
  nlohmann::json result_ = nlohmann::json::object();
};

}  // namespace

void AddExport(Command& root) {
  root.Subcommand("export", "Write a model as safetensors, ONNX, TensorFlow Lite or C++")
      .Runs<ExportCommand>();
}

}  // namespace niti
