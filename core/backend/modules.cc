#include "core/backend/modules.h"

#include <dlfcn.h>

#include <cstdlib>
#include <filesystem>

#include "core/base/error.h"

namespace niti {
namespace {

// A module is in lib/niti under the prefix of the program or the library that this code is in.
std::string ModulePath(const char* variable, const char* file, const char* lack) {
  if (const char* named = std::getenv(variable)) return named;
  Dl_info self{};
  const bool in_library =
      dladdr(reinterpret_cast<void*>(&ModulePath), &self) != 0 &&
      std::filesystem::path(self.dli_fname).filename().string().find(".so") != std::string::npos;
  std::error_code error;
  std::filesystem::path prefix =
      std::filesystem::canonical(in_library ? self.dli_fname : "/proc/self/exe", error);
  // Python's module is in the prefix itself, and a library may be in lib/x86_64-linux-gnu. Nothing
  // above the prefix is looked at, since anybody may be able to write there.
  for (bool inside = true; inside;) {
    prefix = prefix.parent_path();
    const std::filesystem::path path = prefix / "lib/niti" / file;
    if (std::filesystem::exists(path, error)) return path;
    inside = prefix.filename() == "bin" || prefix.filename().string().starts_with("lib") ||
             prefix.parent_path().filename() == "lib";
  }
  throw RunError(lack);
}

// The module stays loaded, since its code must outlive whatever it throws or returns.
template <typename Entry>
Entry* EntryOf(const std::string& path, const char* name) {
  void* module = dlopen(path.c_str(), RTLD_NOW);
  void* entry = module == nullptr ? nullptr : dlsym(module, name);
  if (entry == nullptr) throw RunError(dlerror());
  return reinterpret_cast<Entry*>(entry);
}

}  // namespace

bool MayHaveGpu() {
  return std::getenv("NITI_CUDA_MODULE") != nullptr || dlopen("libcuda.so.1", RTLD_LAZY) != nullptr;
}

std::unique_ptr<Backend> OpenCudaBackend(int gpu) {
  try {
    if (!MayHaveGpu()) throw RunError("this machine has no NVIDIA driver");
    const std::string path = ModulePath("NITI_CUDA_MODULE", "libniti-cuda.so",
                                        "this niti was built or installed without CUDA");
    return std::unique_ptr<Backend>(EntryOf<decltype(NitiOpenCuda4)>(path, "NitiOpenCuda4")(gpu));
  } catch (const std::runtime_error& error) {
    throw BackendError("the cuda back end cannot start: ", error.what());
  }
}

std::unique_ptr<Backend> OpenFpgaBackend() {
  try {
    const std::string path =
        ModulePath("NITI_FPGA_MODULE", "libniti-fpga.so",
                   "build its module with './run fpga', and name it in NITI_FPGA_MODULE");
    return std::unique_ptr<Backend>(EntryOf<decltype(NitiOpenFpga2)>(path, "NitiOpenFpga2")());
  } catch (const std::runtime_error& error) {
    throw BackendError("the ", kFpgaName, " back end cannot start: ", error.what());
  }
}

}  // namespace niti
