#ifndef NITI_CORE_MODEL_ONNX_OWN_EXPORT_H_
#define NITI_CORE_MODEL_ONNX_OWN_EXPORT_H_

#include <onnx/onnx_pb.h>

namespace niti::onnx_import {

// niti's export of a model that it trained rounds its input to int8, as reading data will anyway.
// This leaves only the scaling and the clipping in such a file. Throws InputError if the input is
// compressed too.
void RemoveInputRounding(onnx::ModelProto& file);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_OWN_EXPORT_H_
