#ifndef NITI_CORE_EXPORT_TFLITE_WINDOWS_H_
#define NITI_CORE_EXPORT_TFLITE_WINDOWS_H_

#include "core/export/tflite/graph.h"

// The layers that slide a window. Each function takes an image, and returns the layer's output.

namespace niti::tflite_export {

// What a layer's operator is to give.
struct LayerOutput {
  const LayerInfo& layer;
  Int8Scale scale;
  int8_t activation = kNoActivation;
};

// Also for a dense layer and an average that counts its padding. The filters are in niti's order.
int WriteConv(FileGraph& graph, int input, const LayerOutput& wanted, Int8Filters filters);
int WriteTransposedConv(FileGraph& graph, int input, const LayerOutput& wanted,
                        Int8Filters filters);
// A max-pool, or an average that leaves its padding out. Throws InputError.
int WritePool(FileGraph& graph, int input, const LayerOutput& wanted);

}  // namespace niti::tflite_export

#endif  // NITI_CORE_EXPORT_TFLITE_WINDOWS_H_
