#ifndef NITI_CORE_BACKEND_MODULES_H_
#define NITI_CORE_BACKEND_MODULES_H_

#include <memory>

#include "core/backend/backend.h"

// The modules' entry points. Their numbers change with the Backend interface. They throw RunError.
extern "C" __attribute__((visibility("default"))) niti::Backend* NitiOpenCuda4(int gpu);
extern "C" __attribute__((visibility("default"))) niti::Backend* NitiOpenFpga2();

namespace niti {

inline constexpr const char* kFpgaName = "fpga-sim";

// False on a machine that plainly has no NVIDIA GPU, where CUDA is not worth a word.
bool MayHaveGpu();

// Loads lib/niti/libniti-cuda.so, or the file that NITI_CUDA_MODULE names. Throws a BackendError
// that says why there is no cuda back end.
std::unique_ptr<Backend> OpenCudaBackend(int gpu);

// The same for libniti-fpga.so and NITI_FPGA_MODULE.
std::unique_ptr<Backend> OpenFpgaBackend();

}  // namespace niti

#endif  // NITI_CORE_BACKEND_MODULES_H_
