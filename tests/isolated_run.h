#ifndef NITI_TESTS_ISOLATED_RUN_H_
#define NITI_TESTS_ISOLATED_RUN_H_

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "core/backend/backend.h"
#include "core/graph/fusion.h"

namespace niti {

// An output of a graph. Of a range, only the bit width is specified.
struct Result {
  std::vector<int32_t> values;
  std::vector<int32_t> exponents;
  std::vector<int> range_widths;

  std::vector<double> Real() const {
    std::vector<double> real(values.size());
    for (size_t i = 0; i < real.size(); ++i)
      real[i] = std::ldexp(values[i], exponents[i / (real.size() / exponents.size())]);
    return real;
  }
  bool operator==(const Result&) const = default;
};

// Runs a graph whose inputs are constants, and returns its outputs by their indices. Unlike an
// arena, it gives each tensor memory of its own, so that AddressSanitizer sees any access past one.
// That memory starts as junk, as an arena's is after a step.
inline std::map<int, Result> RunIsolated(Backend& backend, Graph graph, const StepState& step) {
  Fuse(graph, [&](const Node& node) { return backend.Supports(node); });
  std::vector<Buffer> buffers;
  const auto allocate = [&](int64_t bytes, const void* contents) {
    const std::vector<char> junk(bytes, '\x80');
    void* memory = buffers.emplace_back(backend.Allocate(std::max<int64_t>(bytes, 1))).get();
    backend.Upload(memory, contents != nullptr ? contents : junk.data(), bytes);
    return memory;
  };
  std::vector<Operand> operands;
  operands.reserve(graph.values.size());
  for (const GraphValue& value : graph.values) {
    const int64_t header = 4 * value.type.exponents(graph.max_batch);
    const std::vector<uint32_t> ranges(header / 4, INT32_MAX);
    operands.push_back({&value.type,
                        allocate(value.type.bytes(graph.max_batch),
                                 value.bytes.empty() ? nullptr : value.bytes.data()),
                        static_cast<int32_t*>(allocate(
                            header, value.exponents.empty() ? nullptr : value.exponents.data())),
                        static_cast<uint32_t*>(allocate(header, ranges.data())),
                        value.fixed_exponent});
  }
  std::vector<Kernel> kernels;
  kernels.reserve(graph.nodes.size());
  for (const Node& node : graph.nodes) kernels.push_back(KernelFor(backend, node));
  for (size_t i = 0; i < kernels.size(); ++i) {
    KernelCall call{graph.nodes[i], step};
    for (int slot = 0; slot < kSlots; ++slot) {
      if (const ValueId id = call.node.operands[slot]) call.operands[slot] = operands[id.index];
    }
    kernels[i](call);
  }
  const auto read = [&]<typename T>(const T* from, int64_t count) {
    std::vector<T> copy(count);
    backend.Download(copy.data(), from, count * sizeof(T));
    return std::vector<int32_t>(copy.begin(), copy.end());
  };
  std::map<int, Result> results;
  for (int i = 0; i < std::ssize(operands); ++i) {
    if (graph.values[i].lifetime != Lifetime::kOutput) continue;
    const auto& [type, data, exponents, ranges, fixed_exponent] = operands[i];
    const bool is_wide = type->dtype == DataType::kInt32;
    Result& result = results[i];
    result.values = is_wide ? read(static_cast<int32_t*>(data), type->elements(step.batch))
                            : read(static_cast<int8_t*>(data), type->elements(step.batch));
    result.exponents = read(exponents, type->exponents(step.batch));
    for (const int32_t range : read(ranges, is_wide ? type->exponents(step.batch) : 0))
      result.range_widths.push_back(BitWidth(range));
  }
  return results;
}

// Draws a test's random choices in turn.
class Choices {
 public:
  explicit Choices(uint64_t seed) : key_(SeedKey(seed)) {}

  int Below(int count) { return static_cast<int>(key_.Below(index_++, count)); }
  int Between(int least, int most) { return least + Below(most - least + 1); }

  template <typename T>
  std::vector<T> Numbers(int64_t count, int least, int most) {
    std::vector<T> numbers(count);
    for (T& number : numbers) number = static_cast<T>(Between(least, most));
    return numbers;
  }

 private:
  RandomKey key_;
  uint32_t index_ = 0;
};

}  // namespace niti

#endif  // NITI_TESTS_ISOLATED_RUN_H_
