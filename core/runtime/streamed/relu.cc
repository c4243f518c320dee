#include "core/runtime/ranges.h"
#include "core/runtime/streamed/stream.h"

namespace niti::streamed {

void Relu(const KernelCall& call) {
  const Tensor input = call.input();
  const Tensor output = call.output();
  const auto size = static_cast<int>(input.size());
  for (int i = 0; i < size; ++i) output.data[i] = Max<int8_t>(input.data[i], 0);
  CopyExponents(input, output);
}

}  // namespace niti::streamed
