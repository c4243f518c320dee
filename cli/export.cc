#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/model/onnx_export.h"
#include "server/store/sqlite_storage.h"

namespace niti {
namespace {

class ExportCommand {
 public:
  void Add(Command& command) {
    command.Text("weights", "FILE", weights_path_, "A model file or a checkpoint");
    command.Text("state", "FOLDER", state_, "An aggregator's state, which may be in use");
    command.Switch("best", version_.best, "The job's best model, in place of its newest");
    command.Number("round", version_.round, 1, INT64_MAX, "The model after this round");
    command.Parsed("format", "safetensors|onnx", "The format to write [by the name of --out]",
                   [this](const std::string& text) {
                     onnx_ = ParseChoice(text, {"safetensors", "onnx"}) == 1;
                   });
    command.Required("out", "FILE", out_, "The file to write");
    AddJsonFlag(command, json_);
  }

  void Run() {
    if (weights_path_.empty() == state_.empty())
      throw InputError("give either --weights or --state");
    if (version_.best && version_.round > 0) throw InputError("give --best or --round, not both");
    if (!weights_path_.empty() && (version_.best || version_.round > 0))
      throw InputError("a model file holds one model; --best and --round need --state");
    CheckDistinct(out_, state_.empty() ? weights_path_ : state_ + "/state.db");
    CheckWritable(out_);
    Model model = state_.empty() ? ReadModel(weights_path_) : FromState();
    std::erase_if(model.extras, [](const auto& extra) {
      return extra.first != "epsilon" && extra.first != "delta";
    });
    WriteFile(out_,
              onnx_.value_or(out_.ends_with(".onnx")) ? EncodeOnnx(model) : EncodeModel(model));
    LogInfo("wrote ", out_);
    if (json_) {
      result_.update({{"out", out_},
                      {"model_sha256", ModelSha256(model.weights)},
                      {"parameters", model.architecture.parameters()}});
      PrintJson(result_);
    }
  }

 private:
  Model FromState() {
    const JobState stored = SqliteStorage::Read(state_, version_);
    LogInfo("the model after round ", stored.rounds);
    result_["round"] = stored.rounds;
    return ModelOf(stored, state_);
  }

  std::string weights_path_;
  std::string state_;
  VersionChoice version_;
  std::optional<bool> onnx_;
  std::string out_;
  bool json_ = false;
  nlohmann::json result_ = nlohmann::json::object();
};

}  // namespace

void AddExport(Command& root) {
  root.Subcommand("export", "Write a model as safetensors or ONNX").Runs<ExportCommand>();
}

}  // namespace niti
