#include "core/job/init_file.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/model/model_spec.h"
#include "core/model/onnx/import.h"
#include "core/model/torch_import.h"

namespace niti {
namespace {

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

}  // namespace

InitFile::InitFile(const Job& job) {
  if (!job.init.empty()) {
    std::string bytes = ReadFile(job.init);
    from_onnx = LooksLikeOnnx(bytes, job.init);
    if (from_onnx) {
      earlier = ImportOnnx(bytes, job.init, {job.input_shape, job.mean, job.deviation});
    } else if (const Safetensors file = DecodeSafetensors(bytes, job.init); IsNitiModel(file)) {
      earlier = DecodeModel(file, job.init);
    } else {
      spec = LoadModelSpec(job.model);
      pretrained = NeedsMultipliers(file, spec);
      torch_bytes = std::move(bytes);
      return;
    }
  }
  const bool named = job.model != Job().model;
  if (!earlier || named) spec = LoadModelSpec(job.model);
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

Settings InitFile::Defaults() const {
  if (!pretrained) return {};
  return {{"batch", "32"},     {"rate", "0.05"},
          {"final-rate", "0"}, {"weight-decay", "0"},
          {"rounds", "10"},    {"freeze", std::to_string(LayersBeforeLastStage(spec))}};
}

int64_t FineTuningEpochs(int64_t samples, int64_t batch) {
  constexpr int64_t kEnoughSteps = 400;
  return std::clamp<int64_t>(CeilDiv(kEnoughSteps, CeilDiv(samples, batch)), 5, 50);
}

}  // namespace niti
