#ifndef NITI_CORE_FIRMWARE_LOSSES_H_
#define NITI_CORE_FIRMWARE_LOSSES_H_

#include <cstdint>

#include "core/firmware/program.h"
#include "core/runtime/augmentation.h"

// What the objectives of core/task do, a sample at a time. Each adds to the arena's Score and its
// details.

namespace niti::firmware {

// Whether its parts are there, and in range.
bool IsSound(const Context& context, const Sample& sample);

// Scores the outputs that prediction has left, and may spoil them.
void ScorePrediction(const Context& context, const Sample& sample);

// Turns the last layer's accumulators for a sample into its residuals, and scores them.
void TakeResiduals(const Context& context, const Sample& sample, const Augmentation& moved,
                   int32_t* values, int exponent);

// Writes the gradient of the loss, from the residuals of a batch.
void WriteResidualGradient(const Context& context, int batch, RandomKey key);

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_LOSSES_H_
