#include "core/model/onnx/arrays.h"

#include <algorithm>
#include <cmath>
#include <numeric>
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

Array MakeArray(Sizes dims, std::vector<double> values, int type) {
  if (CountOf(dims) != std::ssize(values))
    throw InputError("an array's values do not fit its shape");
  return {std::move(dims), std::make_shared<std::vector<double>>(std::move(values)), type};
}

Sizes Iota(int64_t count) {
  Sizes numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

Sizes CommonDims(const Sizes& a, const Sizes& b) {
  Sizes dims = a.size() > b.size() ? a : b;
  const Sizes& other = a.size() > b.size() ? b : a;
  for (size_t i = 1; i <= other.size(); ++i) {
    int64_t& size = dims[dims.size() - i];
    const int64_t second = other[other.size() - i];
    if (size == 1) size = second;
    if (second != 1 && second != size) throw InputError("its operands' shapes do not match");
  }
  CountOf(dims);
  return dims;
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
  return {std::move(to), values, type};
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
  if (picks.empty()) return from.Reshaped({});
  Sizes dims;
  for (const Sizes& axis : picks) dims.push_back(std::ssize(axis));
  budget.Spend(CountOf(dims));
  std::vector<double> values(CountOf(dims));
  Sizes at(dims.size());
  const double* const source = from.values->data();
  for (double *next = values.data(), *const end = next + values.size(); next != end;) {
    int64_t row = 0;
    for (size_t axis = 0; axis + 1 < at.size() && row >= 0; ++axis)
      row = picks[axis][at[axis]] < 0 ? -1 : row + picks[axis][at[axis]];
    for (const int64_t place : picks.back())
      *next++ = row < 0 || place < 0 ? fill : source[row + place];
    for (size_t axis = at.size() - 1; axis > 0; --axis) {
      if (++at[axis - 1] < dims[axis - 1]) break;
      at[axis - 1] = 0;
    }
  }
  return MakeArray(dims, std::move(values), from.type);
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

Array Transposed(const Array& array, const Sizes& order, Budget& budget) {
  if (!std::ranges::is_permutation(order, Iota(array.rank())))
    throw InputError("'perm' does not fit its input");
  Sizes dims;
  Sizes moved;
  for (const int64_t axis : order) {
    dims.push_back(array.dims[axis]);
    if (dims.back() != 1) moved.push_back(axis);
  }
  if (std::ranges::is_sorted(moved)) return array.Reshaped(dims);
  const Picks old = EveryElement(array, budget);
  Picks picks;
  for (const int64_t axis : order) picks.push_back(old[axis]);
  return Pick(array, picks, budget);
}

Array Take(const Array& array, int64_t axis, const Sizes& places, Budget& budget, double fill) {
  if (std::ssize(places) == array.dims[axis] && places == Iota(array.dims[axis])) return array;
  Picks picks = EveryElement(array, budget);
  const Sizes old = std::exchange(picks[axis], {});
  for (const int64_t place : places) picks[axis].push_back(place < 0 ? -1 : old[place]);
  return Pick(array, picks, budget, fill);
}

Array Joined(const std::vector<Array>& parts, int64_t axis, Budget& budget) {
  Sizes dims = parts.front().dims;
  dims[axis] = 0;
  for (const Array& part : parts) {
    Sizes other = part.dims;
    if (other.size() == dims.size()) other[axis] = dims[axis] += other[axis];
    if (other != dims) throw InputError("its operands' shapes do not match");
  }
  const int64_t runs = CountOf(dims) == 0 ? 0 : CountOf({dims.begin(), dims.begin() + axis});
  budget.Spend(CountOf(dims) + runs * std::ssize(parts));
  std::vector<double> values;
  values.reserve(CountOf(dims));
  for (int64_t run = 0; run < runs; ++run) {
    for (const Array& part : parts) {
      const int64_t size = part.size() / runs;
      const auto from = part.values->begin() + run * size;
      values.insert(values.end(), from, from + size);
    }
  }
  return MakeArray(dims, std::move(values), parts.front().type);
}

}  // namespace niti::onnx_import
