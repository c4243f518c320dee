#ifndef NITI_CORE_FIRMWARE_PROGRAM_H_
#define NITI_CORE_FIRMWARE_PROGRAM_H_

#include <cstddef>
#include <cstdint>

#include "core/arith/board_loss.h"
#include "core/firmware/messages.h"
#include "core/runtime/plan.h"

// core/firmware trains on a microcontroller. Like core/runtime, it uses no heap, threads,
// exceptions or floats. This is all that it is given: constants, an arena, and a board's functions.

namespace niti::firmware {

// A tensor that trains.
struct TensorPlace {
  int number;  // among all the model's
  int offset;  // among the image's values
  int size;
};

// Places among a plan's values. An absent one is -1.
struct PredictionValues {
  int input;
  int features;  // what the frozen backbone gives, if there is one
  int output;
};

struct TrainingValues {
  int input;
  int labels;
  int penalties;
  int accumulators;
  int output_gradient;
};

// Each plan's first values are the tensors that train, which are in an image.
struct Program {
  Build build;
  Layout layout;
  Loss loss;
  int details;  // that scoring adds up
  const TensorPlace* tensors;
  const void* built_in;  // an image
  Plan prediction;
  PredictionValues predicted;
  int backbone_nodes;  // the first of prediction's
  Plan training;
  TrainingValues trained;
  int rows;  // where the arena has the index of each sample of a batch
};

struct Sample {
  const int8_t* values;
  int32_t exponent;
  int32_t label;
  const int32_t* targets;
};

// The exported header describes these, as members of its struct for a board.
class Port {
 public:
  virtual const char* Name() = 0;
  virtual uint32_t SampleCount() = 0;
  virtual Sample SampleAt(uint32_t index) = 0;
  virtual uint32_t SamplesInGroup() = 0;
  virtual const void* Slot(int slot) = 0;
  virtual void Erase(int slot) = 0;
  virtual void Write(int slot, size_t offset, const void* bytes, size_t count) = 0;
  virtual size_t Receive(void* to, size_t most) = 0;
  virtual void Send(const void* bytes, size_t count) = 0;

 protected:
  ~Port() = default;
};

struct Context {
  template <typename T>
  T* At(int offset) const {
    return reinterpret_cast<T*>(arena + offset);
  }
  Operand Predicted(int value) const { return OperandIn(arena, program->prediction.values[value]); }
  Operand Trained(int value) const { return OperandIn(arena, program->training.values[value]); }
  const Layout& layout() const { return program->layout; }
  Score& score() const { return *At<Score>(0); }
  int64_t* details() const { return At<int64_t>(sizeof(Score)); }
  int8_t* image() const { return At<int8_t>(layout().image()); }

  const Program* program;
  unsigned char* arena;  // aligned to 8 bytes
  Port* port;
};

// A plan that runs on this image.
inline Plan WithImage(Plan plan, const void* image) {
  plan.weights = image;
  return plan;
}

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_PROGRAM_H_
