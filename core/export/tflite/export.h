#ifndef NITI_CORE_EXPORT_TFLITE_EXPORT_H_
#define NITI_CORE_EXPORT_TFLITE_EXPORT_H_

#include "core/export/exported.h"

namespace niti {

// A TensorFlow Lite model that is int8 from its input to its outputs, with builtin operators alone.
// The model must have ranges. Throws an InputError that names a layer which the format lacks.
Exported ExportTflite(const Model& model);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_TFLITE_EXPORT_H_
