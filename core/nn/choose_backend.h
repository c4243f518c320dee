#ifndef NITI_CORE_NN_CHOOSE_BACKEND_H_
#define NITI_CORE_NN_CHOOSE_BACKEND_H_

#include <functional>
#include <memory>
#include <string>

#include "core/backend/registry.h"
#include "core/nn/architecture.h"
#include "core/nn/recipe.h"

namespace niti {

// The back end to train this job on. A GPU must first pass the self-test, and then match the CPU
// on the job's own shapes. If it fails, "cuda" throws InputError, and "auto" tells `explain` why
// and takes the CPU. "fpga-sim" throws InputError for a job that the design cannot do.
std::unique_ptr<Backend> ChooseBackend(const BackendOptions& options,
                                       const Architecture& architecture, const Recipe& recipe,
                                       const std::function<void(const std::string&)>& explain);

}  // namespace niti

#endif  // NITI_CORE_NN_CHOOSE_BACKEND_H_
