#ifndef NITI_CORE_EXPORT_TFLITE_LAYERS_H_
#define NITI_CORE_EXPORT_TFLITE_LAYERS_H_

#include <vector>

#include "core/export/tflite/graph.h"

namespace niti::tflite_export {

// Adds the operators of all the model's layers. Returns the last layer's output, or the tensors
// that it would join if the network has several. Throws an InputError that names a layer.
std::vector<int> WriteLayers(const Model& model, const Int8Scales& scales, int input,
                             FileGraph& graph);

}  // namespace niti::tflite_export

#endif  // NITI_CORE_EXPORT_TFLITE_LAYERS_H_
