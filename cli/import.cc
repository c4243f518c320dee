#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/starting_point.h"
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
                     [this, &key](const std::string& text) { settings_[key.name] = text; });
    }
    command.Required("out", "FILE", out_, "The model file to write");
    AddJsonFlag(command, json_);
  }

  void Run() {
    CheckDistinct(out_, path_);
    CheckModelPath(out_);
    settings_["init"] = path_;
    const Model model = StartingPoint(settings_).Convert();
    WriteModel(out_, model);
    const Architecture& architecture = model.architecture;
    const Schema& schema = model.schema;
    LogInfo("wrote ", out_, ": ", architecture.parameters(), " weights, input ",
            ToString(architecture.input()), ", ",
            schema.task().has_classes() ? Concat(schema.classes.size(), " classes")
                                        : schema.task().DescribeOutputs(schema.output_spec()));
    if (json_) {
      PrintJson({{"out", out_},
                 {"model_sha256", ModelSha256(model.weights)},
                 {"parameters", architecture.parameters()},
                 {"input_shape", ToString(architecture.input())},
                 {"task", schema.task().name()},
                 {"outputs", architecture.outputs()},
                 {"classes", schema.classes.size()}});
    }
  }

 private:
  std::string path_;
  Settings settings_;
  std::string out_;
  bool json_ = false;
};

}  // namespace

void AddImport(Command& root) {
  root.Subcommand("import", "Turn an ONNX network into a model file").Runs<ImportCommand>();
}

}  // namespace niti
