// Writes a FileGraph as a FlatBuffer.

#include <flatbuffers/flatbuffers.h>

#include <algorithm>
#include <type_traits>

#include "core/base/error.h"
#include "core/export/tflite/graph.h"

namespace niti::tflite_export {
namespace {

using Reference = flatbuffers::Offset<void>;
// A table's field. Those that are absent have their defaults.
using TableField = std::variant<std::monostate, int8_t, int32_t, float, Reference>;

class FileWriter {
 public:
  FileWriter() {
    builder_.ForceDefaults(true);
    buffers_.push_back(Table({}));  // which stands for none
  }

  Reference Table(const std::vector<TableField>& fields) {
    const flatbuffers::uoffset_t start = builder_.StartTable();
    for (size_t i = 0; i < fields.size(); ++i) {
      const auto slot = flatbuffers::FieldIndexToOffset(static_cast<flatbuffers::voffset_t>(i));
      const auto add = [&]<typename T>(T value) {
        if constexpr (std::is_arithmetic_v<T>) builder_.AddElement<T>(slot, value, 0);
        if constexpr (std::is_same_v<T, Reference>) builder_.AddOffset(slot, value);
      };
      std::visit(add, fields[i]);
    }
    return builder_.EndTable(start);
  }

  template <typename T>
  Reference List(const std::vector<T>& values) {
    return builder_.CreateVector(values).Union();
  }

  Reference Text(const std::string& text) { return builder_.CreateString(text).Union(); }

  // Returns its index.
  int32_t AddBuffer(const std::string& bytes) {
    constexpr size_t kAlignment = 16;
    constexpr size_t kLargestFile = 2'000'000'000;
    if (bytes.empty()) return 0;
    if (builder_.GetSize() + bytes.size() > kLargestFile)
      throw InputError("the model is over the 2 GB that a TensorFlow Lite file holds");
    builder_.ForceVectorAlignment(bytes.size(), 1, kAlignment);
    const Reference data =
        builder_.CreateVector(reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size()).Union();
    buffers_.push_back(Table({data}));
    return static_cast<int32_t>(buffers_.size()) - 1;
  }

  Reference TensorTable(const FileTensor& tensor) {
    constexpr int8_t kInt32 = 2;
    constexpr int8_t kInt8 = 9;
    TableField quantization;
    if (!tensor.scales.empty()) {
      const std::vector<int64_t> zero_points(tensor.scales.size(), tensor.zero_point);
      quantization = Table({{}, {}, List(tensor.scales), List(zero_points), {}, {}, tensor.axis});
    }
    return Table({List(tensor.dims), tensor.is_int32 ? kInt32 : kInt8, AddBuffer(tensor.bytes),
                  Text(tensor.name), quantization});
  }

  Reference OperatorTable(const Operation& operation) {
    auto code = std::ranges::find(builtins_, operation.builtin);
    if (code == builtins_.end()) code = builtins_.insert(code, operation.builtin);
    std::vector<TableField> fields;
    for (const auto& option : operation.options)
      std::visit([&](auto value) { fields.emplace_back(value); }, option);
    const auto type = static_cast<int8_t>(operation.builtin.options);
    return Table({static_cast<int32_t>(code - builtins_.begin()), List(operation.inputs),
                  List(std::vector{operation.output}), type,
                  type == 0 ? TableField() : Table(fields)});
  }

  std::string Finish(Reference subgraph, Reference signature,
                     const std::map<std::string, std::string>& metadata) {
    constexpr int32_t kSchemaVersion = 3;
    constexpr int32_t kLargestOldCode = 127;
    std::vector<Reference> codes(builtins_.size());
    std::ranges::transform(builtins_, codes.begin(), [&](const Builtin& builtin) {
      return Table({static_cast<int8_t>(std::min(builtin.code, kLargestOldCode)),
                    {},
                    builtin.version,
                    builtin.code});
    });
    std::vector<Reference> entries(metadata.size());
    std::ranges::transform(metadata, entries.begin(), [&](const auto& entry) {
      return Table({Text(entry.first), AddBuffer(entry.second)});
    });
    builder_.Finish(Table({kSchemaVersion,
                           List(codes),
                           List(std::vector{subgraph}),
                           Text("niti"),
                           List(buffers_),
                           {},
                           List(entries),
                           List(std::vector{signature})}),
                    "TFL3");
    return {reinterpret_cast<const char*>(builder_.GetBufferPointer()), builder_.GetSize()};
  }

 private:
  flatbuffers::FlatBufferBuilder builder_;
  std::vector<Reference> buffers_;
  std::vector<Builtin> builtins_;
};

}  // namespace

std::string FileGraph::Encode(const std::map<std::string, std::string>& metadata) const {
  FileWriter file;
  const auto each = [&](const auto& items, const auto& table) {
    std::vector<Reference> tables(items.size());
    std::ranges::transform(items, tables.begin(), table);
    return file.List(tables);
  };
  const auto named = [&](int tensor) {
    return file.Table({file.Text(tensors_[tensor].name), tensor});
  };
  const Reference subgraph = file.Table(
      {each(tensors_, [&](const FileTensor& tensor) { return file.TensorTable(tensor); }),
       file.List(inputs_), file.List(outputs_),
       each(operations_, [&](const Operation& operation) { return file.OperatorTable(operation); }),
       file.Text("main")});
  const Reference signature =
      file.Table({each(inputs_, named), each(outputs_, named), file.Text("serving_default")});
  return file.Finish(subgraph, signature, metadata);
}

}  // namespace niti::tflite_export
