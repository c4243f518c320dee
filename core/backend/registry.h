#ifndef NITI_CORE_BACKEND_REGISTRY_H_
#define NITI_CORE_BACKEND_REGISTRY_H_

#include <memory>
#include <string>
#include <vector>

#include "core/backend/backend.h"

namespace niti {

// Where to compute. These change speed only, never a result.
struct BackendOptions {
  std::string name = "auto";
  int threads = 0;  // 0 is every core this process may use
  int gpu = 0;
};

struct BackendInfo {
  std::string name;
  bool usable;
  std::string detail;  // why it is not usable, or which device it is
};

// Of every build of niti, whatever its architecture.
std::vector<std::string> BackendNames();

// The back ends in this program, the fastest first. The simulated FPGA is not among them.
std::vector<BackendInfo> ListBackends(int gpu = 0);

// "auto" is the fastest on the CPU: see ChooseBackend for the GPU. Throws InputError for a back end
// that is unknown or that this machine cannot run.
std::unique_ptr<Backend> MakeBackend(const BackendOptions& options);

}  // namespace niti

#endif  // NITI_CORE_BACKEND_REGISTRY_H_
