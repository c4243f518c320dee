#include "core/data/arrays/output_arrays.h"

#include <utility>

#include "core/base/files.h"
#include "core/data/arrays/array.h"
#include "core/data/zip.h"
#include "core/task/graph_outputs.h"

namespace niti {

OutputArrays::OutputArrays(const Task& task, const OutputSpec& spec)
    : spec_(spec), tensors_(OutputTensorsOf(task, spec)), values_(tensors_.size()) {}

void OutputArrays::Add(const Decoded& decoded) {
  for (size_t i = 0; i < tensors_.size(); ++i) {
    for (const double value : RawValues(tensors_[i], decoded, spec_))
      values_[i].push_back(static_cast<float>(value));
  }
  ++samples_;
}

void OutputArrays::WriteNpz(const std::string& path) const {
  std::vector<std::pair<std::string, std::string>> entries;
  for (size_t i = 0; i < tensors_.size(); ++i) {
    std::vector<int64_t> dims = tensors_[i].dims;
    dims.insert(dims.begin(), samples_);
    entries.emplace_back(tensors_[i].name + ".npy", EncodeNpy("<f4", dims, BytesOf(values_[i])));
  }
  WriteZip(path, entries);
}

}  // namespace niti
