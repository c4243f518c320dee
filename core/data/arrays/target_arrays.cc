#include "core/data/arrays/target_arrays.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/arrays/sample_order.h"

namespace niti {
namespace {

// One row that holds all the outputs, if there are several.
OutputTensor JoinedOutputs(const NetworkSignature& signature) {
  if (signature.outputs.size() == 1) return signature.outputs.front();
  OutputTensor joined{"outputs, joined as", {0}};
  for (const OutputTensor& tensor : signature.outputs) joined.dims[0] += tensor.size();
  return joined;
}

}  // namespace

std::vector<ArrayPlace> NamedTargets(const std::string& path, std::span<const std::string> entries,
                                     const NetworkSignature& signature) {
  std::vector<ArrayPlace> places;
  for (const OutputTensor& tensor : signature.outputs) {
    if (std::ranges::count(entries, tensor.name + ".npy") == 0) return {};
    places.push_back({path, tensor.name + ".npy"});
  }
  return places;
}

void CheckTargets(std::span<const ArrayPlace> places, int64_t samples,
                  const NetworkSignature& signature) {
  for (size_t i = 0; i < places.size(); ++i) {
    const OutputTensor wanted =
        places.size() == 1 ? JoinedOutputs(signature) : signature.outputs[i];
    const ArrayReader array(places[i]);
    if (array.rows() != samples)
      throw InputError(array.name(), " has targets for ", array.rows(), " samples, not ", samples);
    const std::span<const int64_t> sizes = std::span(array.dimensions()).subspan(1);
    if (array.row_size() != wanted.size() ||
        (sizes.size() > 1 && Squeezed(sizes) != Squeezed(wanted.dims))) {
      throw InputError(array.name(), " is ", BatchText(sizes), ", which does not fit the model's ",
                       ToString(wanted));
    }
  }
}

std::string LackOfTargets(std::string_view path, const NetworkSignature& signature) {
  return Concat(
      path, " has no targets for this model, which has no classes; give an npz file ",
      "with the samples as x, and an array for each output: ", ToString(signature.outputs));
}

}  // namespace niti
