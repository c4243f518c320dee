#include "core/export/tflite/graph.h"

#include <algorithm>
#include <utility>

#include "core/base/files.h"
#include "core/model/resampling_form.h"

namespace niti::tflite_export {

int FileGraph::AddConstant(FileTensor tensor) {
  tensor.name = Concat("tensor", tensors_.size());
  tensors_.push_back(std::move(tensor));
  return static_cast<int>(tensors_.size()) - 1;
}

int FileGraph::AddInput(const Dims& dims, const Int8Scale& scale, const std::string& name) {
  inputs_.push_back(AddConstant({dims, false, {scale.scale}, scale.zero_point}));
  tensors_.back().name = name;
  return inputs_.back();
}

// A tensor has one name, so one that has it already is copied.
void FileGraph::AddOutput(int tensor, const std::string& name) {
  if (std::ranges::count(outputs_, tensor) + std::ranges::count(inputs_, tensor) > 0)
    tensor = Add(kReshape, {tensor, Ints(DimsOf(tensor))}, DimsOf(tensor), ScaleOf(tensor));
  tensors_[tensor].name = name;
  outputs_.push_back(tensor);
}

int FileGraph::Add(const Builtin& builtin, std::vector<int> inputs, const Dims& dims,
                   const Int8Scale& scale, Fields options) {
  const int output = AddConstant({dims, false, {scale.scale}, scale.zero_point});
  operations_.push_back({builtin, std::move(inputs), output, std::move(options)});
  return output;
}

bool FileGraph::Has(const Builtin& builtin) const {
  return std::ranges::count(operations_, builtin, &Operation::builtin) > 0;
}

int FileGraph::Ints(const std::vector<int32_t>& values, Dims dims) {
  if (dims.empty()) dims = {static_cast<int32_t>(values.size())};
  FileTensor tensor{std::move(dims), true};
  tensor.bytes = BytesOf(values);
  return AddConstant(std::move(tensor));
}

int FileGraph::ScalarLike(int tensor, double value) {
  const Int8Scale scale = ScaleOf(tensor);
  FileTensor scalar{{}, false, {scale.scale}, scale.zero_point};
  scalar.bytes = {static_cast<char>(scale.Quantised(value))};
  return AddConstant(std::move(scalar));
}

// One scale for all is what the oldest runtimes take.
std::vector<int> FileGraph::AddFilters(const Int8Filters& filters, const Dims& dims, int axis,
                                       int input) {
  FileTensor weights{dims, false, filters.scales, 0, axis};
  if (dims.size() == 2) weights.scales.resize(1);
  weights.bytes = BytesOf(filters.weights);
  FileTensor bias{{dims[axis]}, true, weights.scales};
  for (float& scale : bias.scales) scale *= ScaleOf(input).scale;
  bias.bytes = BytesOf(filters.bias);
  return {AddConstant(std::move(weights)), AddConstant(std::move(bias))};
}

int FileGraph::Reshape(int tensor, const Dims& dims) {
  return DimsOf(tensor) == dims ? tensor
                                : Add(kReshape, {tensor, Ints(dims)}, dims, ScaleOf(tensor));
}

int FileGraph::Requantize(int tensor, const Int8Scale& scale) {
  return ScaleOf(tensor) == scale ? tensor : Add(kQuantize, {tensor}, DimsOf(tensor), scale);
}

int FileGraph::Pick(int tensor, int axis, const std::vector<int64_t>& places) {
  Dims ends = DimsOf(tensor);
  Dims dims = ends;
  dims[axis] = static_cast<int32_t>(places.size());
  const std::optional<int64_t> step = SliceStepOf(places);
  if (!step)
    return Add(kGather, {tensor, Ints({places.begin(), places.end()})}, dims, ScaleOf(tensor),
               {axis});
  if (dims == ends) return tensor;
  Dims starts(dims.size(), 0);
  Dims steps(dims.size(), 1);
  starts[axis] = static_cast<int32_t>(places.front());
  ends[axis] = static_cast<int32_t>(places.back() + 1);
  steps[axis] = static_cast<int32_t>(*step);
  return Add(kStridedSlice, {tensor, Ints(starts), Ints(ends), Ints(steps)}, dims, ScaleOf(tensor));
}

// TFLite Micro joins at most ten.
int FileGraph::Concatenate(std::vector<int> tensors, int axis, const Int8Scale& scale) {
  constexpr int kMostJoined = 10;
  for (int& tensor : tensors) tensor = Requantize(tensor, scale);
  while (tensors.size() > 1) {
    const auto end = tensors.begin() + std::min<int64_t>(kMostJoined, std::ssize(tensors));
    Dims dims = DimsOf(tensors.front());
    for (auto tensor = tensors.begin() + 1; tensor != end; ++tensor)
      dims[axis] += DimsOf(*tensor)[axis];
    tensors.front() = Add(kConcatenation, {tensors.begin(), end}, dims, scale, {axis});
    tensors.erase(tensors.begin() + 1, end);
  }
  return tensors.front();
}

int FileGraph::Affine(int tensor, const std::vector<double>& gains,
                      const std::vector<double>& offsets, const Int8Scale& scale) {
  constexpr int8_t kWeight = 127;
  const Dims dims = DimsOf(tensor);
  const Dims image = dims.size() == 4 ? dims : Dims{1, 1, 1, dims.back()};
  std::vector<double> units = gains;
  for (double& unit : units) unit /= kWeight;
  const Int8Filters filters =
      Int8FiltersOf(std::vector(gains.size(), kWeight), units, offsets, ScaleOf(tensor));
  std::vector<int> inputs = AddFilters(filters, {1, 1, 1, dims.back()}, 3, tensor);
  inputs.insert(inputs.begin(), Reshape(tensor, image));
  return Reshape(Add(kDepthwiseConv, inputs, image, scale, {kValidPadding, 1, 1, 1}), dims);
}

}  // namespace niti::tflite_export
