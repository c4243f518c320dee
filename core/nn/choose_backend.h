#ifndef NITI_CORE_NN_CHOOSE_BACKEND_H_
#define NITI_CORE_NN_CHOOSE_BACKEND_H_

#include <functional>
#include <memory>
#include <string>

#include "core/backend/registry.h"
#include "core/nn/architecture.h"
#include "core/nn/recipe.h"

namespace niti {

using Explain = std::function<void(const std::string&)>;

// The back end to train this job on. A GPU must first pass the self-test, and then match the CPU
// on the job's own shapes. If it fails, "cuda" throws InputError, and "auto" tells `explain` why
// and takes the CPU. "fpga-sim" throws InputError for a job that the design cannot do.
std::unique_ptr<Backend> ChooseBackend(const BackendOptions& options,
                                       const Architecture& architecture, const Recipe& recipe,
                                       const Explain& explain);

// The same for a model that only predicts, except that "auto" is always the CPU.
std::unique_ptr<Backend> ChoosePredictionBackend(const BackendOptions& options,
                                                 const Architecture& architecture,
                                                 const Explain& explain);

// Whether ChooseBackend would find a GPU to test.
bool FindsGpu(const BackendOptions& options);

// Tells of whatever has become slower than it should be since the last call.
void ReportWarnings(Backend& backend, const Explain& explain);

}  // namespace niti

#endif  // NITI_CORE_NN_CHOOSE_BACKEND_H_
