#include "core/backend/registry.h"

#include "core/backend/cpu/cpu_backend.h"
#include "core/backend/modules.h"
#include "core/backend/reference/reference_backend.h"
#include "core/base/error.h"
#include "core/base/resources.h"

namespace niti {

std::vector<std::string> BackendNames() {
  std::vector<std::string> names = {"cuda", kFpgaName, "reference"};
  for (const cpu::InstructionSet& set : cpu::InstructionSets()) names.emplace_back(set.name);
  return names;
}

std::vector<BackendInfo> ListBackends(int gpu) {
  std::vector<BackendInfo> backends;
  try {
    backends.push_back({"cuda", true, OpenCudaBackend(gpu)->detail()});
  } catch (const InputError& error) {
    const std::string message = error.what();
    backends.push_back({"cuda", false, message.substr(message.find(": ") + 2)});
  }
  for (const auto& [name, kernels, usable] : cpu::InstructionSets()) {
    if (kernels != nullptr)
      backends.push_back({name, usable, usable ? "" : "this CPU lacks its instructions"});
  }
  backends.push_back({"reference", true, ""});
  return backends;
}

std::unique_ptr<Backend> MakeBackend(const BackendOptions& options) {
  if (options.name == "cuda") return OpenCudaBackend(options.gpu);
  if (options.name == kFpgaName) return OpenFpgaBackend();
  const bool any = options.name == "auto";
  for (const cpu::InstructionSet& set : cpu::InstructionSets()) {
    if (set.usable && (any || options.name == set.name))
      return cpu::MakeCpuBackend(set, options.threads > 0 ? options.threads : AvailableCores());
  }
  if (any || options.name == "reference") return std::make_unique<ReferenceBackend>();
  std::string choices = "auto";
  std::string cause = "is not in this build of niti";
  for (const auto& [name, usable, detail] : ListBackends(options.gpu)) {
    if (usable) choices += ", " + name;
    if (name == options.name) cause = "needs instructions that this CPU lacks";
  }
  throw InputError("back end '", options.name, "' ", cause, "; choose one of: ", choices);
}

}  // namespace niti
