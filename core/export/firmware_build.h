#ifndef NITI_CORE_EXPORT_FIRMWARE_BUILD_H_
#define NITI_CORE_EXPORT_FIRMWARE_BUILD_H_

#include <cstdint>
#include <string>

#include "core/firmware/program.h"
#include "core/model/model_file.h"
#include "core/nn/trainer.h"

// What an export that trains and its gateway must agree on. Released firmware holds these hashes,
// so their rules never change.

namespace niti {

// Throws InputError if a microcontroller cannot train for that task.
firmware::Loss LossOf(const Architecture& architecture);

uint64_t InputsHash(const Schema& schema);
uint64_t NetworkHash(const Architecture& architecture);
uint64_t FrozenHash(const Architecture& architecture, const Weights& weights, int freeze);

firmware::Build BuildOf(const Model& model, const Recipe& recipe);
// A recipe with the settings that a build fixes in place of its own.
Recipe WithBuild(Recipe recipe, const firmware::Build& build);

firmware::Layout LayoutOf(const Architecture& architecture, const firmware::Build& build);
std::string ImageOf(const Architecture& architecture, const firmware::Build& build,
                    const Weights& weights, int64_t threshold);

// With the recipe's and the period's settings, and no others.
firmware::Work WorkOf(const Recipe& recipe, const Period& period);

// See firmware::SampleFile. Throws InputError.
std::string EncodeSampleFile(const Dataset& data, const Schema& schema);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_FIRMWARE_BUILD_H_
