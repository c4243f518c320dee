#ifndef NITI_CORE_NN_SELF_TEST_H_
#define NITI_CORE_NN_SELF_TEST_H_

#include <cstdint>

#include "core/backend/registry.h"
#include "core/nn/architecture.h"
#include "core/nn/dataset.h"
#include "core/nn/recipe.h"

namespace niti {

// Random samples with labels that can be learnt, the same on every machine.
Dataset SyntheticData(const Shape& shape, int classes, int64_t samples, uint64_t seed);
// The same for any task. Targets are noise.
Dataset SyntheticData(const Architecture& architecture, int64_t samples, uint64_t seed);

// A small network with every kind of layer.
Architecture EveryLayerArchitecture();

// The same for all that format version 1 lacks.
Architecture NumericsV2Architecture();
// And one with the operators that a worker needs features for.
Architecture GatedArchitecture();

// Whether a few steps on `backend` give the same weights and scores as on `trusted`.
bool TrainsAlike(Backend& backend, Backend& trusted, const Architecture& architecture,
                 const Recipe& recipe, int64_t steps);

// Enough for a GPU to run a whole batch three times: plainly, as a new graph, and as that graph
// with other arguments. TrainsAlike's batches are whole and half by turns.
inline constexpr int64_t kStepsToReplay = 5;

// Whether three whole batches give the same outputs on both.
bool PredictsAlike(Backend& backend, Backend& trusted, const Architecture& architecture);

// TrainsAlike with both recipes, against the reference back end.
bool PassesSelfTest(Backend& backend);

// The same for a back end that has only dense layers and the paper's recipe.
bool PassesDenseSelfTest(Backend& backend);

}  // namespace niti

#endif  // NITI_CORE_NN_SELF_TEST_H_
