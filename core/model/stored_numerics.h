#ifndef NITI_CORE_MODEL_STORED_NUMERICS_H_
#define NITI_CORE_MODEL_STORED_NUMERICS_H_

#include <nlohmann/json.hpp>

#include "core/nn/architecture.h"

// A model's description states its numerics. Releases 0.1 and 0.2 neither write nor read that: they
// infer it from the layers, and take a layer's name as a sign of version 2.

namespace niti {

bool HasNamedLayers(const ModelSpec& model);

// Gives a model the numerics that those releases would.
void UseLegacyNumerics(ModelSpec& model);

// Sets the "architecture" and "numerics" of a description, so that every release finds the same
// numerics in it. With version 1 it is byte for byte what those releases write: it has no
// "numerics", and no names, which no layer refers to anyway.
void DescribeArchitecture(const Architecture& architecture, nlohmann::json& description);

// The reverse. Throws InputError, or a JSON exception if a key is missing.
ModelSpec ModelSpecInDescription(const nlohmann::json& description);

}  // namespace niti

#endif  // NITI_CORE_MODEL_STORED_NUMERICS_H_
