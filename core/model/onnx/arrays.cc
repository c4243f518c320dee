#include "core/model/onnx/arrays.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/error.h"

namespace niti::onnx_import {
namespace {

constexpr int64_t kMostElements = 1 << 27;
constexpr size_t kMostAxes = 8;

}  // namespace

int64_t CountOf(const Sizes& dims) {
  if (dims.size() > kMostAxes) throw InputError("an array has more than ", kMostAxes, " axes");
  int64_t count = 1;  // with no axis empty, which bounds every stride
  for (const int64_t size : dims) {
    if (size < 0 || size > kMostElements / count)
      throw InputError("an array's size is negative, or above ", kMostElements);
    count *= std::max<int64_t>(size, 1);
  }
  return std::ranges::count(dims, 0) > 0 ? 0 : count;
}

Array MakeArray(Sizes dims, std::vector<double> values, bool whole) {
  if (CountOf(dims) != std::ssize(values))
    throw InputError("an array's values do not fit its shape");
  return {std::move(dims), std::make_shared<std::vector<double>>(std::move(values)), whole};
}

int64_t Array::Axis(int64_t axis) const {
  if (axis < -rank() || axis >= rank()) throw InputError("there is no axis ", axis);
  return axis < 0 ? axis + rank() : axis;
}

int64_t Array::Stride(int64_t axis) const { return CountOf({dims.begin() + axis + 1, dims.end()}); }

Sizes Array::AsSizes() const {
  Sizes sizes;
  for (const double value : *values) {
    if (std::isnan(value)) throw InputError("a size is NaN");
    sizes.push_back(static_cast<int64_t>(std::clamp(value, -0x1p40, 0x1p40)));
  }
  return sizes;
}

Array Array::Reshaped(Sizes to) const {
  if (CountOf(to) != size()) throw InputError("its new shape does not hold ", size(), " values");
  return {std::move(to), values, whole};
}

void Budget::Spend(int64_t values) {
  left_ -= values;
  if (left_ < 0) throw InputError("the graph's arrays are far larger than its weights explain");
}

Picks EveryElement(const Array& array, Budget& budget) {
  Picks picks(array.rank());
  for (int64_t axis = 0; axis < array.rank(); ++axis) {
    budget.Spend(array.dims[axis]);
    const int64_t stride = array.Stride(axis);
    for (int64_t i = 0; i < array.dims[axis]; ++i) picks[axis].push_back(i * stride);
  }
  return picks;
}

Array Pick(const Array& from, const Picks& picks, Budget& budget, double fill) {
  Sizes dims;
  for (const Sizes& axis : picks) dims.push_back(std::ssize(axis));
  budget.Spend(CountOf(dims));
  std::vector<double> values(CountOf(dims));
  Sizes at(dims.size());
  for (double& value : values) {
    int64_t place = 0;
    for (size_t axis = 0; axis < at.size() && place >= 0; ++axis)
      place = picks[axis][at[axis]] < 0 ? -1 : place + picks[axis][at[axis]];
    value = place < 0 ? fill : from[place];
    for (size_t axis = at.size(); axis > 0; --axis) {
      if (++at[axis - 1] < dims[axis - 1]) break;
      at[axis - 1] = 0;
    }
  }
  return MakeArray(dims, std::move(values), from.whole);
}

Array Broadcast(const Array& array, const Sizes& dims, Budget& budget) {
  if (array.dims == dims) return array;
  if (array.dims.size() > dims.size()) throw InputError("its operands' shapes do not match");
  Picks picks = EveryElement(array, budget);
  picks.insert(picks.begin(), dims.size() - picks.size(), {0});
  for (size_t axis = 0; axis < dims.size(); ++axis) {
    if (std::ssize(picks[axis]) == dims[axis]) continue;
    if (picks[axis].size() != 1) throw InputError("its operands' shapes do not match");
    budget.Spend(dims[axis]);
    picks[axis].resize(dims[axis]);
  }
  return Pick(array, picks, budget);
}

}  // namespace niti::onnx_import
