#ifndef NITI_CORE_DATA_ARRAYS_TARGET_ARRAYS_H_
#define NITI_CORE_DATA_ARRAYS_TARGET_ARRAYS_H_

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/data/arrays/array.h"
#include "core/task/signature.h"

// Targets for the outputs of an imported network: an array for each, or one for them all.
namespace niti {

// The entries of an npz file that are named as the outputs are. Empty unless each has one.
std::vector<ArrayPlace> NamedTargets(const std::string& path, std::span<const std::string> entries,
                                     const NetworkSignature& signature);

// Throws InputError unless each array has `samples` rows, which are flat or shaped as its output
// is.
void CheckTargets(std::span<const ArrayPlace> places, int64_t samples,
                  const NetworkSignature& signature);

// The message for data that has none.
std::string LackOfTargets(std::string_view path, const NetworkSignature& signature);

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_TARGET_ARRAYS_H_
