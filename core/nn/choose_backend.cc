#include "core/nn/choose_backend.h"

#include "core/backend/modules.h"
#include "core/base/error.h"
#include "core/nn/self_test.h"

namespace niti {

std::unique_ptr<Backend> ChooseBackend(const BackendOptions& options,
                                       const Architecture& architecture, const Recipe& recipe,
                                       const std::function<void(const std::string&)>& explain) {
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
