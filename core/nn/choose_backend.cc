#include "core/nn/choose_backend.h"

#include "core/backend/modules.h"
#include "core/base/error.h"
#include "core/nn/self_test.h"

namespace niti {
namespace {

void CheckFitsFpga(const Architecture& architecture, const Recipe& recipe) {
  const std::string lead = Concat("the ", kFpgaName, " back end ");
  if (!recipe.paper)
    throw InputError(lead, "has only the paper's update; the job needs --recipe paper");
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.kind != LayerKind::kDense && layer.kind != LayerKind::kRelu &&
        layer.kind != LayerKind::kDropout) {
      throw InputError(lead, "has only dense layers, ReLU and dropout, and '", layer.name,
                       "' is a ", ToString(layer.kind), " layer; try --model mlp");
    }
  }
  if (architecture.is_extended())
    throw InputError(lead, "has no multipliers, centred filters, or dropout other than one half");
}

}  // namespace

std::unique_ptr<Backend> ChooseBackend(const BackendOptions& options,
                                       const Architecture& architecture, const Recipe& recipe,
                                       const std::function<void(const std::string&)>& explain) {
  if (options.name == kFpgaName) CheckFitsFpga(architecture, recipe);
  if (options.name != "cuda" && (options.name != "auto" || !MayHaveGpu()))
    return MakeBackend(options);
  std::unique_ptr<Backend> cpu = MakeBackend({.threads = options.threads});
  try {
    std::unique_ptr<Backend> gpu = OpenCudaBackend(options.gpu);
    if (PassesSelfTest(*gpu) && TrainsAlike(*gpu, *cpu, architecture, recipe, 1)) {
      for (const std::string& warning : gpu->TakeWarnings()) explain(warning);
      return gpu;
    }
    throw InputError("the cuda back end fails its self-test: ", gpu->detail(),
                     " gives wrong results; use CUDA 13.0 Update 1 or later");
  } catch (const std::runtime_error& error) {
    if (options.name == "cuda") throw;
    explain(Concat(error.what(), "; training on the CPU"));
  }
  return cpu;
}

}  // namespace niti
