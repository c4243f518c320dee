#include "core/nn/choose_backend.h"

#include "core/backend/modules.h"
#include "core/base/error.h"
#include "core/nn/network_graph.h"
#include "core/nn/self_test.h"
#include "core/ops/operator.h"

namespace niti {
namespace {

// A back end with limits is worth choosing only if it runs the heavy nodes itself.
void CheckLimits(const Backend& backend, const Architecture& architecture, const Recipe& recipe) {
  if (backend.limits().empty()) return;
  for (const Node& node : TrainingGraph(architecture, Whole(architecture), recipe).graph.nodes) {
    if ((!IsConv(node.op) || !node.attributes.conv.trains) && node.op != Op::kUpdate) continue;
    if (backend.Supports(node)) continue;
    const LayerInfo& layer = architecture.layers()[node.layer];
    throw InputError("the ", backend.name(), " back end ", backend.limits(),
                     node.op == Op::kUpdate
                         ? "; the job has another update"
                         : Concat("; '", layer.name, "' is a ", layer.op->name, " layer"));
  }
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
  if (!WantsGpu(options)) {
    std::unique_ptr<Backend> backend = MakeBackend(options);
    CheckLimits(*backend, architecture, recipe);
    return backend;
  }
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
