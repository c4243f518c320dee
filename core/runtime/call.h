#ifndef NITI_CORE_RUNTIME_CALL_H_
#define NITI_CORE_RUNTIME_CALL_H_

#include <cstdint>

#include "core/runtime/node.h"
#include "core/runtime/tensor_type.h"

namespace niti {

// What differs from one run of a plan to the next.
struct StepState {
  int batch = 1;
  int64_t weights_version = 0;  // see Parameter
  RandomKey key;
  UpdateRule rule;
  UpdateRule pretrained_rule;
  int32_t proximal_share = 0;  // see ProximalWeight
};

// A tensor in the back end's memory. One that a node lacks has no data.
struct Operand {
  const TensorType* type = nullptr;
  void* data = nullptr;
  int32_t* exponents = nullptr;
  uint32_t* ranges = nullptr;
  int fixed_exponent = 0;
};

// All that a kernel is given for one run of its node.
struct KernelCall {
  const Node& node;
  const StepState& step;
  Operand operands[kSlots];
  const void* kernel_state = nullptr;

  const Attributes& attributes() const { return node.attributes; }
  const Operand& operator[](Slot slot) const { return operands[static_cast<int>(slot)]; }

  template <typename T>
  T* data(Slot slot) const {
    return static_cast<T*>((*this)[slot].data);
  }

  Tensor tensor(Slot slot) const {
    const Operand& own = (*this)[slot];
    if (own.data == nullptr) return {};
    return {data<int8_t>(slot), own.exponents, own.type->shape, step.batch};
  }
  Tensor input() const { return tensor(Slot::kInput); }
  Tensor output() const { return tensor(Slot::kOutput); }

  WideTensor wide(Slot slot) const {
    WideTensor own{nullptr, tensor(slot)};
    if (own.tensor.data != nullptr && (*this)[slot].type->dtype == DataType::kInt32) {
      own.words = data<int32_t>(slot);
      own.tensor.data = nullptr;
    }
    return own;
  }

  // The input as its convolution sees it: a dense layer's is flat.
  Tensor conv_input() const {
    Tensor flat = input();
    flat.shape = attributes().conv.shape.input;
    return flat;
  }

  Accumulators accumulators() const {
    const Operand& own = (*this)[Slot::kAccumulators];
    return {data<int32_t>(Slot::kAccumulators), own.exponents, own.ranges, own.type->shape,
            own.type->samples(step.batch)};
  }

  Gradient gradient() const {
    const Accumulators own = accumulators();
    return {own.data, own.exponents, own.ranges};
  }

  Parameter parameter(Slot slot) const {
    const Operand& own = (*this)[slot];
    if (own.data == nullptr) return {};
    return {data<int8_t>(slot), node.op == Op::kUpdate ? data<uint8_t>(Slot::kState) : nullptr,
            own.type->shape.size(), own.fixed_exponent, step.weights_version};
  }
  Parameter weights() const { return parameter(Slot::kWeights); }
  Parameter bias() const { return parameter(Slot::kBias); }

  // The attributes, with this step's pointers and keys.

  RandomKey key() const { return attributes().random.In(step.key); }
  Pooling pooling() const { return {attributes().pool, data<uint8_t>(Slot::kIndices)}; }

  ElementwiseOperands elementwise() const {
    return {attributes().elementwise, wide(Slot::kInput), tensor(Slot::kOther)};
  }

  Multipliers multipliers() const {
    Multipliers own = attributes().multiply;
    own.multipliers = data<int32_t>(Slot::kWeights);
    own.key = key();
    return own;
  }

  Scaling scaling() const {
    Scaling own = attributes().scale;
    own.multipliers = data<int32_t>(Slot::kMultipliers);
    own.offsets = data<int32_t>(Slot::kOffsets);
    return own;
  }

  Requantization requantization() const {
    Requantization own = attributes().requantize;
    own.key = attributes().rounding.In(step.key);
    return own;
  }

  UpdateRule rule() const {
    UpdateRule own = attributes().pretrained ? step.pretrained_rule : step.rule;
    own.key = key();
    return own;
  }
};

using KernelFunction = void (*)(const KernelCall& call);

}  // namespace niti

#endif  // NITI_CORE_RUNTIME_CALL_H_
