#ifndef NITI_CORE_MODEL_ONNX_INPUT_ORDER_H_
#define NITI_CORE_MODEL_ONNX_INPUT_ORDER_H_

#include <optional>
#include <vector>

#include "core/model/onnx/import.h"
#include "core/model/onnx/node.h"

// ONNX does not say which axis of an input holds its channels. `dims` begin with the batch, and a
// size that the file leaves open is 0.
namespace niti::onnx_import {

struct OrderGuess {
  bool channels_last = false;
  bool is_sure = false;  // or else the other order may need fewer layers
};

// The order to try first.
OrderGuess GuessOrder(const Sizes& dims, const InputFacts& facts);

// With the open sizes taken from the user's shape. Throws InputError if there is none.
Sizes Closed(Sizes dims, bool channels_last, const std::optional<Shape>& shape);

// Records the order in which the model was read. A sequence that is only ever flattened becomes a
// grey image, if it is square or the user says so.
void DescribeInput(const Sizes& dims, bool channels_last, const InputFacts& facts, bool is_scaled,
                   FloatModel& model);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_INPUT_ORDER_H_
