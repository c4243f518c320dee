#include "api/import.h"

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/model/file_format.h"

namespace niti {
namespace {

class ImportCommand {
 public:
  void Add(Command& command) {
    command.Positional("network", path_, "An ONNX file", true);
    for (const JobKey& key : JobKeys()) {
      if (!IsOneOf(key.name, {"task", "mean", "deviation", "input-shape", "classes"})) continue;
      command.Parsed(key.name, key.value_name, key.help,
                     [this, &key](const std::string& text) { options_.settings[key.name] = text; });
    }
    command.Required("out", "FILE", out_, "The model file to write");
    command.Text(
        "calibrate", "PATH", options_.calibration.path,
        "Data like the model's, with or without labels, to round the network more exactly");
    AddJsonFlag(command, json_);
    AddReadFlags(command, options_.reading, true);
    AddBackendFlags(command, options_.backend);
  }

  void Run() {
    for (const std::string& input :
         {path_, options_.calibration.path, options_.reading.labels_file})
      CheckDistinct(out_, input);
    CheckModelPath(out_);
    options_.settings["init"] = path_;
    const auto [model, calibration] = Import(options_);
    WriteModel(out_, model);
    const Architecture& architecture = model.architecture;
    const Schema& schema = model.schema;
    LogInfo("wrote ", out_, ": ", architecture.parameters(), " weights, input ",
            ToString(architecture.input()), ", ",
            schema.task().has_classes() ? Concat(schema.classes.size(), " classes")
                                        : schema.task().DescribeOutputs(schema.output_spec()));
    if (!json_) return;
    nlohmann::json json = {{"out", out_},
                           {"model_sha256", ModelSha256(model.weights)},
                           {"parameters", architecture.parameters()},
                           {"input_shape", ToString(architecture.input())},
                           {"task", schema.task().name()},
                           {"outputs", architecture.outputs()},
                           {"classes", schema.classes.size()}};
    if (calibration) {
      json["calibration"] = {{"samples", calibration->samples},
                             {"error_before", calibration->error_before},
                             {"error_after", calibration->error_after}};
    }
    PrintJson(json);
  }

 private:
  std::string path_;
  ImportOptions options_;
  std::string out_;
  bool json_ = false;
};

}  // namespace

void AddImport(Command& root) {
  root.Subcommand("import", "Turn an ONNX network into a model file").Runs<ImportCommand>();
}

}  // namespace niti
