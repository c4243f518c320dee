#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/model/file_format.h"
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
    command.Parsed("format", "safetensors|onnx", "The format to write [by the name of --out]",
                   [this](const std::string& text) {
                     format_ = static_cast<FileFormat>(ParseChoice(text, {"safetensors", "onnx"}));
                   });
    command.Required("out", "FILE", out_, "The file to write");
    AddJsonFlag(command, json_);
  }

  void Run() {
    // A variable may name an aggregator for other commands, so the other two come first.
    if (weights_path_.empty() ? state_.empty() && !endpoint_.is_set() : !state_.empty())
      throw InputError("give either --weights or --state, or else --aggregator");
    if (version_.best && version_.round > 0) throw InputError("give --best or --round, not both");
    if (!weights_path_.empty() && (version_.best || version_.round > 0 || !job_.empty()))
      throw InputError("a model file holds one model; give --state or --aggregator to choose one");
    CheckDistinct(out_, state_.empty() ? weights_path_ : state_ + "/state.db");
    const FileFormat format = format_ ? *format_ : FormatOfName(out_);
    CheckModelPath(out_, format);
    Model model = Read();
    std::erase_if(model.extras, [](const auto& extra) {
      return extra.first != "epsilon" && extra.first != "delta";
    });
    WriteFile(out_, EncodeAs(format, model));
    LogInfo("wrote ", out_);
    if (json_) {
      result_.update({{"out", out_},
                      {"model_sha256", ModelSha256(model.weights)},
                      {"parameters", model.architecture.parameters()}});
      PrintJson(result_);
    }
  }

 private:
  Model Read() {
    if (!weights_path_.empty()) return ReadModel(weights_path_);
    if (state_.empty()) return FromAggregator();
    const std::string folder = FindFolderOfJob(state_, job_);
    CheckDistinct(out_, folder + "/state.db");
    CheckDistinct(out_, state_ + "/queue.db");
    const JobState stored = JobDatabase::Read(folder, version_);
    Tell(stored.job_id, stored.rounds);
    return ModelOf(stored, folder);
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
  std::optional<FileFormat> format_;
  std::string out_;
  bool json_ = false;
  nlohmann::json result_ = nlohmann::json::object();
};

}  // namespace

void AddExport(Command& root) {
  root.Subcommand("export", "Write a model as safetensors or ONNX").Runs<ExportCommand>();
}

}  // namespace niti
