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

bool WantsGpu(const BackendOptions& options) {
  return options.name == "cuda" || (options.name == "auto" && MayHaveGpu());
}

using Comparison = std::function<bool(Backend& gpu, Backend& cpu)>;

std::unique_ptr<Backend> TestedGpu(const BackendOptions& options, const Comparison& matches,
                                   const Explain& explain) {
  std::unique_ptr<Backend> gpu = OpenCudaBackend(options.gpu);
  if (!PassesSelfTest(*gpu) || !matches(*gpu, *MakeBackend({.threads = options.threads}))) {
    throw BackendError("the cuda back end fails its self-test: ", gpu->detail(),
                       " gives wrong results; try NITI_CUDA_GRAPHS=off, or a newer CUDA");
  }
  ReportWarnings(*gpu, explain);
  return gpu;
}

}  // namespace

std::unique_ptr<Backend> ChooseBackend(const BackendOptions& options,
                                       const Architecture& architecture, const Recipe& recipe,
                                       const Explain& explain) {
  if (options.name == kFpgaName) CheckFitsFpga(architecture, recipe);
  if (!WantsGpu(options)) return MakeBackend(options);
  const auto matches = [&](Backend& gpu, Backend& cpu) {
    return TrainsAlike(gpu, cpu, architecture, recipe, kStepsToReplay) &&
           PredictsAlike(gpu, cpu, architecture);
  };
  try {
    return TestedGpu(options, matches, explain);
  } catch (const std::runtime_error& error) {
    if (options.name == "cuda") throw;
    explain(Concat(error.what(), "; training on the CPU"));
  }
  return MakeBackend({.threads = options.threads});
}

std::unique_ptr<Backend> ChoosePredictionBackend(const BackendOptions& options,
                                                 const Architecture& architecture,
                                                 const Explain& explain) {
  if (options.name != "cuda") return MakeBackend(options);
  const auto matches = [&](Backend& gpu, Backend& cpu) {
    return PredictsAlike(gpu, cpu, architecture);
  };
  return TestedGpu(options, matches, explain);
}

bool FindsGpu(const BackendOptions& options) {
  try {
    return WantsGpu(options) && OpenCudaBackend(options.gpu) != nullptr;
  } catch (const InputError&) {
    return false;
  }
}

void ReportWarnings(Backend& backend, const Explain& explain) {
  for (const std::string& warning : backend.TakeWarnings()) explain(warning);
}

}  // namespace niti
