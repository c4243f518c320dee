// The tensors that an ONNX file holds, or keeps beside it.

#include <onnx/onnx_pb.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/arrays/array.h"
#include "core/model/onnx/arrays.h"

namespace niti::onnx_import {
namespace {

using Proto = onnx::TensorProto;

std::string ExternalBytes(const Proto& tensor, const std::string& folder, int64_t size,
                          Budget& budget) {
  namespace fs = std::filesystem;
  std::map<std::string, std::string> keys = {{"offset", "0"}};
  for (const auto& entry : tensor.external_data()) keys[entry.key()] = entry.value();
  const fs::path location = fs::path(keys["location"]).lexically_normal();
  const std::string shown = Printable(keys["location"], 200);
  if (location.empty() || location.is_absolute() || *location.begin() == "..")
    throw InputError("its weights are said to be in '", shown, "', outside the model's folder");
  const fs::path path = fs::path(folder) / location;
  std::error_code error;
  const auto held = static_cast<int64_t>(fs::file_size(path, error));
  if (error) {
    throw InputError("cannot read its weights in '", shown, "': ", error.message(),
                     "; keep that file beside the model");
  }
  const int64_t offset = ParseInteger(keys["offset"]).value_or(-1);
  int64_t& taken = budget.TakenFrom(path);
  taken += size;
  std::ifstream file(path, std::ios::binary);
  std::string bytes(offset >= 0 && offset <= held - size && taken <= held ? size : 0, '\0');
  if (std::ssize(bytes) != size || !file.seekg(offset).read(bytes.data(), size))
    throw InputError("its weights in '", shown, "' are truncated or unreadable; copy them again");
  return bytes;
}

// How each type that niti reads is stored. Types of four bits come two to a byte.
const std::map<int64_t, ElementType>& StoredTypes() {
  static const auto* const types = new std::map<int64_t, ElementType>{
      {Proto::FLOAT, {'f', 4}},  {Proto::DOUBLE, {'f', 8}}, {Proto::FLOAT16, {'f', 2}},
      {Proto::INT8, {'i', 1}},   {Proto::UINT8, {'u', 1}},  {Proto::INT16, {'i', 2}},
      {Proto::UINT16, {'u', 2}}, {Proto::INT32, {'i', 4}},  {Proto::INT64, {'i', 8}},
      {Proto::BOOL, {'u', 1}},   {kUint4Type, {'u', 1}},    {kInt4Type, {'u', 1}}};
  return *types;
}

std::vector<double> Nibbles(const std::vector<double>& bytes, int64_t count, bool is_signed) {
  std::vector<double> values(count);
  for (int64_t i = 0; i < count; ++i) {
    const auto byte = static_cast<int>(std::clamp(bytes[i / 2], -128.0, 255.0));
    const int nibble = (byte >> (i % 2 * 4)) & 15;
    values[i] = is_signed && nibble > 7 ? nibble - 16 : nibble;
  }
  return values;
}

}  // namespace

bool IsFloatType(int64_t type) {
  return StoredTypes().contains(type) && StoredTypes().at(type).kind == 'f';
}

bool IsWholeType(int64_t type) { return StoredTypes().contains(type) && !IsFloatType(type); }

Array ReadTensor(const Proto& tensor, const std::string& folder, Budget& budget) {
  const auto found = StoredTypes().find(tensor.data_type());
  if (found == StoredTypes().end()) {
    throw InputError("tensor '", Printable(tensor.name()), "' has element type ",
                     tensor.data_type(), "; export the network in float32");
  }
  const ElementType type = found->second;
  const Sizes dims(tensor.dims().begin(), tensor.dims().end());
  const bool packed = tensor.data_type() == kUint4Type || tensor.data_type() == kInt4Type;
  const int64_t count = packed ? (CountOf(dims) + 1) / 2 : CountOf(dims);
  std::string bytes = tensor.raw_data();
  if (tensor.data_location() == Proto::EXTERNAL)
    bytes = ExternalBytes(tensor, folder, count * type.bytes, budget);
  if (tensor.data_type() == Proto::FLOAT16) {
    for (const int32_t half : tensor.int32_data())
      bytes += {static_cast<char>(half), static_cast<char>(half >> 8)};
  }
  std::vector<double> values;
  if (bytes.empty()) {
    values.assign(tensor.float_data().begin(), tensor.float_data().end());
    values.insert(values.end(), tensor.double_data().begin(), tensor.double_data().end());
    values.insert(values.end(), tensor.int32_data().begin(), tensor.int32_data().end());
    for (const int64_t value : tensor.int64_data()) values.push_back(static_cast<double>(value));
  } else if (std::ssize(bytes) == count * type.bytes) {
    values.resize(count);
    DecodeNumbers(bytes, type, values);
  }
  if (std::ssize(values) != count ||
      (packed && tensor.float_data_size() + tensor.double_data_size() > 0))
    throw InputError("tensor '", Printable(tensor.name()), "' does not hold ", count, " values");
  if (packed) values = Nibbles(values, CountOf(dims), tensor.data_type() == kInt4Type);
  budget.Earn(std::ssize(values));
  return MakeArray(dims, std::move(values), tensor.data_type());
}

}  // namespace niti::onnx_import
