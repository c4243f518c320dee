#include "core/job/init_file.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/model/model_spec.h"
#include "core/model/onnx/import.h"
#include "core/model/onnx_export/recovery.h"
#include "core/model/stored_numerics.h"
#include "core/model/torch_import.h"
#include "core/ops/operators.h"

namespace niti {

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
      const FloatModel network =
          ReadOnnx(bytes, job.init,
                   {job.input_shape, job.mean, job.deviation,
                    has_task || !job.classes.empty() ? job.feature_spec.task : nullptr});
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
