#ifndef NITI_CORE_MODEL_FLOAT_ORDER_H_
#define NITI_CORE_MODEL_FLOAT_ORDER_H_

#include <cstdint>

namespace niti {

// PyTorch and ONNX keep a layer's weights as [output][channel][place], where a place is a pixel of
// its window. niti keeps them as [place][channel][output].
struct FloatOrder {
  int64_t outputs;
  int64_t channels;
  int64_t size;  // of the whole tensor

  // Where niti keeps the weight that they keep at `theirs`.
  int64_t Ours(int64_t theirs) const {
    const int64_t places = size / outputs / channels;
    return (theirs % places * channels + theirs / places % channels) * outputs +
           theirs / places / channels;
  }
};

}  // namespace niti

#endif  // NITI_CORE_MODEL_FLOAT_ORDER_H_
