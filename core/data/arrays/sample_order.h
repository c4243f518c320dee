#ifndef NITI_CORE_DATA_ARRAYS_SAMPLE_ORDER_H_
#define NITI_CORE_DATA_ARRAYS_SAMPLE_ORDER_H_

#include <span>
#include <string>
#include <vector>

#include "core/data/source.h"

namespace niti {

// Without the sizes of 1.
std::vector<int64_t> Squeezed(std::span<const int64_t> sizes);

// Whether an array's samples, which have these sizes and as many values as `shape`, have their
// channels first. They must be flat, or in the order of the options' signature, or in niti's. If
// both orders fit, the signature's wins. Throws a LayoutError that names `array`.
bool HasChannelsFirst(std::span<const int64_t> sizes, const Shape& shape,
                      const ReadOptions& options, const std::string& array);

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_SAMPLE_ORDER_H_
