#include "core/job/init_file.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/job/map_head.h"
#include "core/model/model_spec.h"
#include "core/model/onnx/import.h"
#include "core/model/onnx_export/recovery.h"
#include "core/model/stored_numerics.h"
#include "core/model/torch_import.h"
#include "core/ops/operators.h"

namespace niti {

namespace {

bool MayBeBackbone(const Schema& schema) {
  return schema.feature_spec.window == 0 && std::min(schema.shape.height, schema.shape.width) > 1 &&
         (schema.shape.channels == 1 || schema.shape.channels == 3);
}

// A backbone comes with its own last layers, whatever they are for.
FloatModel ReadNetwork(const std::string& bytes, const Job& job, bool has_task) {
  const Task& task = *job.feature_spec.task;
  const auto read = [&](const Task* asked) {
    return ReadOnnx(bytes, job.init, {job.input_shape, job.mean, job.deviation, asked});
  };
  if (task.head()) return read(nullptr);
  // A classifier's last layer is then replaced.
  if (task.has_class_sets()) return read(&DefaultTask());
  try {
    return read(has_task || !job.classes.empty() ? &task : nullptr);
  } catch (const InputError&) {
    if (task.with_backbone() == nullptr) throw;
    FloatModel network = read(nullptr);
    if (!MayBeBackbone(network.schema) || !network.schema.task().has_classes()) throw;
    return network;
  }
}

// The task whose head the model is to get. Null if it needs none.
const Task* TaskOfHead(const Model& model, const Job& job) {
  const Task* task = job.feature_spec.task;
  if (&model.schema.task() == task) return nullptr;
  if (task->with_backbone() != nullptr && model.schema.imported && MayBeBackbone(model.schema))
    task = task->with_backbone();
  return task->head() && &model.schema.task() != task ? task : nullptr;
}

}  // namespace

ModelSpec ModelSpecOf(const Job& job) {
  ModelSpec spec = LoadModelSpec(job.model);
  if (job.legacy_numerics) UseLegacyNumerics(spec);
  return spec;
}

void ReplaceLastLayer(const std::string& source, const Model& earlier, ModelSpec& spec,
                      Schema& schema) {
  if (spec.layers.back().op == &ops::kOutputs) {
    throw InputError(source, " has no one last layer to replace: it gives ",
                     ToString(earlier.schema.signature.outputs),
                     ", and these settings or this data need other outputs");
  }
  schema.signature = {schema.signature.input_order};
  ForgetLastLayer(spec);
}

InitFile::InitFile(const Job& job, bool has_task, const Quantiser& quantiser) {
  if (!job.init.empty()) {
    std::string bytes = ReadFile(job.init);
    from_onnx = LooksLikeOnnx(bytes, job.init);
    // niti's own export comes back as the model that it was, unless a setting needs the graph.
    const bool wants_graph = !job.mean.empty() || quantiser != nullptr;
    if (from_onnx && !wants_graph) earlier = onnx_export::RecoverModel(bytes);
    if (earlier && has_task && job.feature_spec.task->has_array_labels()) earlier.reset();
    if (earlier) {
      from_onnx = false;
    } else if (from_onnx) {
      const FloatModel network = ReadNetwork(bytes, job, has_task);
      earlier = quantiser ? quantiser(network) : Quantise(network, job.init);
    } else if (const Safetensors file = DecodeSafetensors(bytes, job.init); IsNitiModel(file)) {
      earlier = DecodeModel(file, job.init);
      if (earlier->extras.contains(kUnscaledKey))
        earlier->schema.mean = earlier->schema.deviation = {};
    } else {
      spec = ModelSpecOf(job);
      pretrained = NeedsMultipliers(file, spec);
      torch_bytes = std::move(bytes);
      return;
    }
  }
  if (earlier) {
    if (const Task* task = TaskOfHead(*earlier, job)) earlier = WithMapHead(*earlier, *task, job);
  }
  const bool named = job.model != Job().model;
  if (!earlier || named) spec = ModelSpecOf(job);
  if (earlier) {
    const ModelSpec& held = earlier->architecture.model();
    if (named && spec.name != held.name) {
      throw InputError(job.init, " holds model '", held.name, "', not '", spec.name,
                       "'; leave --model out");
    }
    spec = held;
  }
  pretrained = IsPretrained(spec);
}

}  // namespace niti
