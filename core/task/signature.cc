#include "core/task/signature.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include <set>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr int64_t kMostElements = 1 << 24;  // of all the outputs
constexpr size_t kMostAxes = 32;
constexpr std::array kInputOrders = {"unknown", "channels_last", "channels_first",
                                     "flat_channels_first"};
constexpr std::array kEndings = {"none", "softmax", "log_softmax", "sigmoid"};

void RequireOfSignature(bool holds) {
  if (!holds) throw InputError("its signature is malformed");
}

int64_t Bounded(const nlohmann::json& number, int64_t least) {
  RequireOfSignature(number.is_number_integer() && number >= least && number <= kMostElements);
  return number;
}

std::vector<int64_t> BoundedList(const nlohmann::json& list, int64_t least) {
  RequireOfSignature(list.is_array() && list.size() <= kMostAxes);
  std::vector<int64_t> numbers;
  for (const nlohmann::json& number : list) numbers.push_back(Bounded(number, least));
  return numbers;
}

// Stops growing once it is too large.
int64_t ProductOf(std::span<const int64_t> sizes) {
  int64_t product = 1;
  for (const int64_t size : sizes) product = std::min(product * size, kMostElements + 1);
  return product;
}

StridedView ViewFromJson(const nlohmann::json& json, int values) {
  StridedView view{Bounded(json.at("offset"), 0), BoundedList(json.at("sizes"), 1),
                   BoundedList(json.at("strides"), -kMostElements)};
  RequireOfSignature(view.sizes.size() == view.strides.size());
  int64_t least = view.offset;
  int64_t most = view.offset;
  for (size_t i = 0; i < view.sizes.size(); ++i)
    (view.strides[i] < 0 ? least : most) += (view.sizes[i] - 1) * view.strides[i];
  RequireOfSignature(least >= 0 && most < values);
  return view;
}

OutputTensor TensorFromJson(const nlohmann::json& json, int values) {
  OutputTensor tensor{
      .name = json.at("name"),
      .dims = BoundedList(json.at("dims"), 1),
      .is_log_odds = json.value("log_odds", false),
      .ending = static_cast<FinalFunction>(
          ParseChoice(json.value("ending", "none"), {kEndings.begin(), kEndings.end()})),
      .softmax_size = Bounded(json.value("softmax_size", nlohmann::json(1)), 1),
      .softmax_stride = Bounded(json.value("softmax_stride", nlohmann::json(1)), 1)};
  int64_t size = 0;
  for (const nlohmann::json& view : json.at("views"))
    size += ProductOf(tensor.views.emplace_back(ViewFromJson(view, values)).sizes);
  RequireOfSignature(size == tensor.size() &&
                     size % (tensor.softmax_size * tensor.softmax_stride) == 0);
  return tensor;
}

}  // namespace

int64_t OutputTensor::size() const { return ProductOf(dims); }

std::vector<int64_t> OutputTensor::Indices() const {
  std::vector<int64_t> indices;
  indices.reserve(size());
  for (const StridedView& view : views) {
    const size_t first = indices.size();
    indices.push_back(view.offset);
    for (size_t axis = view.sizes.size(); axis-- > 0;) {
      const size_t more = (indices.size() - first) * (view.sizes[axis] - 1);
      for (size_t i = 0; i < more; ++i) indices.push_back(indices[first + i] + view.strides[axis]);
    }
  }
  return indices;
}

// Each view grows outwards for as long as what follows is a shifted copy of it.
std::vector<StridedView> ViewsOf(std::span<const int64_t> indices) {
  std::vector<StridedView> views;
  while (!indices.empty()) {
    StridedView& view = views.emplace_back(indices.front());
    int64_t size = 1;
    while (2 * size <= std::ssize(indices)) {
      const int64_t stride = indices[size] - indices.front();
      int64_t end = size;
      while (end < std::ssize(indices) && indices[end] == indices[end - size] + stride) ++end;
      if (end < 2 * size) break;
      view.sizes.insert(view.sizes.begin(), end / size);
      view.strides.insert(view.strides.begin(), stride);
      size *= end / size;
    }
    indices = indices.subspan(size);
  }
  return views;
}

std::string BatchText(std::span<const int64_t> dims) {
  std::string text = "[N";
  for (const int64_t size : dims) text += Concat(", ", size);
  return text + "]";
}

std::string ToString(const OutputTensor& tensor) {
  return Concat(Printable(tensor.name), " ", BatchText(tensor.dims));
}

std::string ToString(std::span<const OutputTensor> tensors) {
  std::vector<std::string> texts;
  for (const OutputTensor& tensor : tensors) texts.push_back(ToString(tensor));
  return ListOf(texts, 12, 120);
}

nlohmann::json ToJson(const NetworkSignature& signature) {
  nlohmann::json outputs = nlohmann::json::array();
  for (const OutputTensor& tensor : signature.outputs) {
    nlohmann::json json = {{"name", tensor.name}, {"dims", tensor.dims}};
    for (const auto& [offset, sizes, strides] : tensor.views)
      json["views"].push_back({{"offset", offset}, {"sizes", sizes}, {"strides", strides}});
    if (tensor.is_log_odds) json["log_odds"] = true;
    if (tensor.ending != FinalFunction::kNone)
      json["ending"] = kEndings[static_cast<int>(tensor.ending)];
    if (tensor.softmax_size > 1)
      json.update(
          {{"softmax_size", tensor.softmax_size}, {"softmax_stride", tensor.softmax_stride}});
    outputs.push_back(std::move(json));
  }
  return {{"input_order", kInputOrders[static_cast<int>(signature.input_order)]},
          {"values", signature.values},
          {"outputs", outputs}};
}

NetworkSignature SignatureFromJson(const nlohmann::json& json) {
  NetworkSignature signature{
      static_cast<InputOrder>(
          ParseChoice(json.at("input_order"), {kInputOrders.begin(), kInputOrders.end()})),
      static_cast<int>(Bounded(json.at("values"), 0))};
  std::set<std::string> names;
  int64_t elements = 0;
  for (const nlohmann::json& output : json.at("outputs")) {
    const OutputTensor& tensor =
        signature.outputs.emplace_back(TensorFromJson(output, signature.values));
    elements += tensor.size();
    RequireOfSignature(elements <= kMostElements && names.insert(tensor.name).second);
  }
  return signature;
}

}  // namespace niti
