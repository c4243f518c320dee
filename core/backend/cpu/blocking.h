#ifndef NITI_CORE_BACKEND_CPU_BLOCKING_H_
#define NITI_CORE_BACKEND_CPU_BLOCKING_H_

#include <cstdint>
#include <span>

#include "core/backend/cpu/kernels.h"
#include "core/backend/cpu/producer.h"

// How the three convolutions cut their work.

namespace niti::cpu {

enum class Direction : uint8_t { kForward, kBackward };

class WeightGradientKernel {
 public:
  virtual ~WeightGradientKernel() = default;
  virtual void Run(const Tensor& input, const Tensor& output_gradient, const Gradient& output) = 0;
};

// The convolution whose forward product, with the weights turned around, is the input gradient of
// this one, if that has no stride.
ConvShape Turned(const ConvShape& shape);

// Rows of A that meet one panel of B before the next panel is loaded.
inline constexpr int kRowBlock = 480;

// A narrow layer would leave most of a vector empty, so `pixels` neighbouring outputs are
// computed as one output with that many times the filters, from a window wide enough for all of
// them. The output's layout in memory does not change.
struct Fold {
  ConvShape original;
  ConvShape shape;
  int pixels = 1;

  // Visits (folded index, original index) for the first filter of each original weight's copies.
  template <typename Visit>
  void ForEachCopy(const Visit& visit) const {
    const int64_t channels = shape.input.channels;
    const int64_t run = original.window.width * channels;
    for (int64_t y = 0; y < shape.window.height; ++y) {
      for (int64_t pixel = 0; pixel < pixels; ++pixel) {
        const int64_t start =
            (y * shape.window.width + pixel * original.window.stride_x) * channels;
        for (int64_t i = 0; i < run; ++i) {
          visit((start + i) * shape.filters + pixel * original.filters,
                (y * run + i) * original.filters);
        }
      }
    }
  }
};

// The fold with the fewest vector products, when a window's row is read `granule` bytes at a time.
Fold ChooseFold(const ConvShape& shape, const Kernels& kernels, int granule);

// How many samples one task takes: enough rows to pay for loading B, and a task for every thread.
int SamplesPerTask(int64_t rows_per_sample, int max_batch, int threads);

// Runs a product of any depth in blocks whose part of B stays in the nearest caches.
void MultiplyInBlocks(const Kernels& kernels, Gemm gemm);

// Whether Winograd's method applies, and saves more products than its transforms cost.
bool PrefersWinograd(const ConvPlan& plan, const Kernels& kernels);

// How samples are laid out as operand A: within their padding, and with an offset added.
struct Staging {
  Shape shape;
  Window padding;
  int offset = 0;
};

// Some lines of the padded samples as A needs them: in the samples themselves, or copied to `to`.
const int8_t* StageLines(const Kernels& kernels, const Staging& staging, const int8_t* samples,
                         const Block& lines, int8_t* to);

// The blocks of a product with `depth` terms in each sum.
Cut CutOfConv(const Shape& output, int64_t depth, int max_batch, const Context& context);

// Calls body(panel) for each, on the pool if the thread is kEveryThread.
template <typename Body>
void ForPanels(Context& context, int panels, int thread, const Body& body) {
  if (thread == kEveryThread)
    return context.pool.For(panels, [&](int64_t panel, int) { body(static_cast<int>(panel)); });
  for (int panel = 0; panel < panels; ++panel) body(panel);
}

// Adds the parts of some totals, which lie end to end, into the first.
std::span<int64_t> Gathered(int64_t* totals, int64_t size, int64_t parts);

// Truncates exact totals to 31 bits.
void FinishGradient(std::span<const int64_t> totals, int exponent, const Gradient& output);

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_BLOCKING_H_
