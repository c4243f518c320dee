#include "core/job/defaults.h"

#include <nlohmann/json.hpp>

#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/model/model_spec.h"

namespace niti {
namespace {

std::string UsualModel(const Form& form) {
  if (form.task == Task::kAnomaly) return "autoencoder";
  if (form.sample_rate > 0) return "ds-cnn";
  // conv1d pools over its window, and a number tends to depend on how the window ends.
  return form.window > 0 && form.task == Task::kClassify ? "conv1d" : "mlp";
}

// The layers with weights before the stage that last makes the image smaller. The early stages
// know edges and textures, which suit any photo, and they take most of the time.
int LayersBeforeLastStage(ModelSpec spec) {
  const std::vector<LayerInfo> nodes = Lower(spec).nodes;
  int stage = 0;
  for (int i = 0, strided = 0; i < std::ssize(nodes); ++i) {
    if (nodes[i].window.stride_y > 1 || nodes[i].window.stride_x > 1) strided = i;
    // A pooling that only the head follows begins no stage.
    if (nodes[i].kind == LayerKind::kConv) stage = strided;
  }
  int frozen = 0;
  for (int i = LastCutBefore(nodes, stage); i >= 0; --i)
    frozen += nodes[i].kind == LayerKind::kConv || nodes[i].kind == LayerKind::kDense ? 1 : 0;
  return frozen;
}

Settings FineTuningDefaults(const ModelSpec& spec, Task task) {
  return {{"batch", "32"},     {"rate", task == Task::kClassify ? "0.05" : "0.005"},
          {"final-rate", "0"}, {"weight-decay", "0"},
          {"rounds", "10"},    {"freeze", std::to_string(LayersBeforeLastStage(spec))}};
}

// Few samples need more passes to make enough steps.
std::string EpochsFor(int64_t steps, int64_t samples, const Job& job, int64_t least, int64_t most) {
  return std::to_string(
      std::clamp(CeilDiv(steps, CeilDiv<int64_t>(samples, job.recipe.batch)), least, most));
}

}  // namespace

Settings ModelDefaults(const std::string& model) {
  const nlohmann::json table =
      ParseToml(ModelToml(model), model).value("defaults", nlohmann::json::object());
  try {
    Settings defaults;
    for (const auto& [name, value] : table.items()) {
      ParseChoice(name, {"batch", "rate", "final-rate", "weight-decay"});
      defaults.emplace(name, value.dump());
    }
    ParseJob(defaults);
    return defaults;
  } catch (const InputError& error) {
    throw InputError(model, ": in [defaults], ", error.what());
  }
}

Settings WithDefaults(Settings given, const InitFile& init, const Schema& schema, int64_t samples) {
  const Form& form = schema.form;
  const Job asked = ParseJob(given);
  // Momentum makes stale updates overshoot, and an asynchronous job then fails to converge.
  if (asked.round.buffer > 0) given.emplace("momentum", "0");
  if (form.task == Task::kAnomaly) given.emplace("validation-split", "0.1");
  if (form.sample_rate > 0 && form.task != Task::kAnomaly)
    given.emplace("shift", std::to_string(form.window / 8));
  if (asked.init.empty()) given.emplace("model", UsualModel(form));
  if (!asked.recipe.paper && init.pretrained && !asked.init.empty()) {
    given.merge(FineTuningDefaults(init.spec, form.task));
  } else if (!asked.recipe.paper) {
    std::string model = given.contains("model") ? given["model"] : "";
    if (model.empty() && !form.is_plain() && IsBuiltInModel(init.spec.name)) model = init.spec.name;
    // A squared gap pulls harder than a cross-entropy, for which the built-in rates are.
    const Settings of_gaps = {
        {"rate", "0.1"}, {"final-rate", "0"}, {"weight-decay", form.window > 0 ? "0.01" : "0.001"}};
    const bool keeps_own =
        form.task == Task::kClassify || !IsBuiltInModel(model) || model == "autoencoder";
    if (!keeps_own) given.merge(Settings(of_gaps));
    if (!model.empty()) given.merge(ModelDefaults(model));
    if (form.task != Task::kClassify) given.merge(Settings(of_gaps));
  }
  if (samples > 0 && init.pretrained)
    given.emplace("epochs", EpochsFor(400, samples, ParseJob(given), 5, 50));
  if (samples > 0 && !form.is_plain())
    given.emplace("epochs", EpochsFor(form.task == Task::kRegress ? 8000 : 2500, samples,
                                      ParseJob(given), 10, 200));
  return given;
}

}  // namespace niti
