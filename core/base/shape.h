#ifndef NITI_CORE_BASE_SHAPE_H_
#define NITI_CORE_BASE_SHAPE_H_

#include <string>

#include "core/base/error.h"
#include "core/base/geometry.h"

// Shapes as text. Code that must run without a heap includes only geometry.h.

namespace niti {

inline std::string ToString(const Shape& shape) {
  return Concat(shape.height, "x", shape.width, "x", shape.channels);
}

}  // namespace niti

#endif  // NITI_CORE_BASE_SHAPE_H_
