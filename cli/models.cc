#include <iostream>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "cli/sizing_flags.h"
#include "core/base/text.h"
#include "core/model/model_spec.h"
#include "core/nn/network.h"

namespace niti {
namespace {

class ModelsCommand {
 public:
  void Add(Command& command) {
    command.Positional("model", name_, "A built-in model or a TOML file, to show layer by layer",
                       false);
    command.Switch("toml", toml_, "Write the model's TOML, as a start for your own");
    AddJsonFlag(command, json_);
    sizing_.Add(command);
  }

  void Run() {
    if (name_.empty() && toml_) throw InputError("--toml needs a model's name");
    if (name_.empty()) return List();
    if (!toml_) return Show(sizing_.Fit(name_));
    std::cout << ModelToml(name_);
  }

 private:
  nlohmann::json Describe(const Architecture& architecture) const {
    return {{"name", architecture.model().name},
            {"description", architecture.model().description},
            {"input_shape", ToString(architecture.input())},
            {"classes", architecture.outputs()},
            {"parameters", architecture.parameters()},
            {"training_bytes", TrainingBytes(architecture, sizing_.batch())}};
  }

  void List() const {
    nlohmann::json models;
    std::vector<std::vector<std::string>> rows = {
        {"MODEL", "", "INPUT", "CLASSES", "WEIGHTS", Concat("MEMORY AT BATCH ", sizing_.batch())}};
    for (const std::string& name : BuiltInModels()) {
      try {
        const Architecture architecture = sizing_.Fit(name);
        models.push_back(Describe(architecture));
        rows.push_back({name, architecture.model().description, ToString(architecture.input()),
                        Concat(architecture.outputs()), Concat(architecture.parameters()),
                        FormatBytes(TrainingBytes(architecture, sizing_.batch()))});
      } catch (const InputError&) {
        rows.push_back({name, "does not fit this input"});
      }
    }
    if (json_) return PrintJson({{"models", models}});
    PrintTable(rows, 2);
  }

  void Show(const Architecture& architecture) const {
    nlohmann::json result = Describe(architecture);
    std::vector<std::vector<std::string>> rows = {{"LAYER", "OUTPUT", "WEIGHTS"},
                                                  {"input", ToString(architecture.input())}};
    for (const LayerInfo& layer : architecture.layers()) {
      if (layer.ends_block) continue;
      const Shape& output =
          (layer.block_end < 0 ? layer : architecture.layers()[layer.block_end]).output;
      int64_t weights = 0;
      for (const int tensor : {layer.weights, layer.bias})
        weights += tensor < 0 ? 0 : architecture.tensors()[tensor].size;
      rows.push_back({std::string(size_t{2} * layer.depth, ' ') + layer.name, ToString(output),
                      weights > 0 ? Concat(weights) : ""});
      result["layers"].push_back(
          {{"name", layer.name}, {"output", ToString(output)}, {"parameters", weights}});
    }
    if (json_) return PrintJson(result);
    PrintTable(rows);
    PrintLine(Concat("\n", architecture.parameters(), " weights; training at batch ",
                     sizing_.batch(), " takes about ", FormatBytes(result["training_bytes"]),
                     " besides the data"));
  }

  std::string name_;
  bool toml_ = false;
  bool json_ = false;
  SizingFlags sizing_;
};

}  // namespace

void AddModels(Command& root) {
  root.Subcommand("models", "List the built-in models, or show one").Runs<ModelsCommand>();
}

}  // namespace niti
