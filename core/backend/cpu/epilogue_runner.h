#ifndef NITI_CORE_BACKEND_CPU_EPILOGUE_RUNNER_H_
#define NITI_CORE_BACKEND_CPU_EPILOGUE_RUNNER_H_

#include <array>
#include <atomic>
#include <span>
#include <vector>

#include "core/backend/cpu/producer.h"
#include "core/backend/epilogue.h"

namespace niti::cpu {

// Takes a stretch of the output back through the epilogue's clamp. In training, a batch has one
// exponent.
void ReluBackward(const Kernels& kernels, const Epilogue& epilogue, Stretch stretch);

// Takes an operation's accumulators to int8, with as few trips to memory as it can.
//
// No sum can be requantized before the largest is known. Usually they are stored, and requantized
// in a second pass. Where that would leave the caches and the operation is cheap, they are streamed
// instead: each block is requantized at once, by the shift that the largest sum so far needs, and
// the few blocks that came before a larger one are made again. With fixed scales there is nothing
// to wait for, and each block is finished in one pass.
//
// A bias and a multiplier keep the order of a channel's sums. So where those round to nearest, only
// each channel's bounds are scaled to find the shifts, and the sums are then finished in one pass
// too.
class EpilogueRunner {
 public:
  explicit EpilogueRunner(Context& context)
      : context_(context), biases_(context.pool.size()), offsets_(context.pool.size()) {}

  // Makes the call's accumulators, and takes them through its epilogue if the node is fused.
  void Run(const Producer& producer, const KernelCall& call);

  // These two start from accumulators that are stored.
  void Scale(const Accumulators& accumulators, const Scaling& scaling);
  void Requantize(const Epilogue& epilogue);

 private:
  // The samples that one pass takes, and the thread that it keeps to, if it does.
  struct Pass {
    Accumulators accumulators;  // its first sample is the pass's
    int first = 0;
    int thread = kEveryThread;
  };

  // What is known of a band of a sample, or of a streamed block.
  struct Part {
    Extremes extremes;
    int exponent = 0;  // of its sums
    int before = 0;
    int shift = 0;
  };

  // A value for each channel, as one thread last worked it out, and from which shift.
  struct alignas(kApart) Row {
    std::vector<int32_t> values;
    int shift = 0;
    int64_t operation = 0;
  };

  // The kernels take this many `vectors` of sums at a time.
  void Begin(Cut cut, const Accumulators& accumulators, const Parameter* bias,
             const Scaling* scaling, int vectors = 2);
  int64_t Blocks(int samples) const { return int64_t{CeilDiv(samples, cut_.samples)} * bands_; }
  Block BlockAt(int64_t index, int samples) const;
  // Calls body(sample of the pass, its part, the part's stretch in the sample, thread).
  template <typename Body>
  void ForParts(const Pass& pass, const Body& body);

  // Calls body(index, thread) for each block.
  template <typename Body>
  void ForBlocks(const Pass& pass, const Body& body);

  template <typename Value>
  const int32_t* RowOf(Row& row, int shift, const Value& value) const;
  const int32_t* BiasRow(int exponent, int thread);
  const int32_t* OffsetRow(const ScalePlan& plan, int thread);
  // What stands for a part's sums until the shifts are known: themselves, or their bounds.
  std::span<int32_t> SumsOrBounds(int64_t part, int32_t* sums, int64_t count);
  Extremes Measure(int64_t part, int32_t* sums, int64_t count, int exponent, int thread);
  Extremes Scaled(std::span<int32_t> values, const ScalePlan& plan, int thread);
  // Gives it its rows, for sums that have this exponent.
  FixedEpilogue WithRows(FixedEpilogue fixed, int exponent, int thread);

  void Fill(const Producer& producer, const Pass& pass);
  void FindRanges(const Pass& pass);
  // A clamp alone is left to the requantization, unless `in_place`.
  void ScaleStored(const Pass& pass, bool in_place);
  void RequantizeStored(const Pass& pass, const Epilogue& epilogue);

  // There may be a `function` between the scaling and the requantizing, if the scales are fixed.
  void RunFused(const Producer& producer, const Parameter* bias, const Elementwise* function,
                const Epilogue& epilogue);
  // For sums that are never stored. Returns the epilogue with a place for its unpooled output.
  Epilogue BeginBlocks(const Epilogue& epilogue);
  void PoolBlocks(const Epilogue& unpooled, const Epilogue& epilogue);
  void RunFixed(const Producer& producer, const Elementwise* function, const Epilogue& epilogue);
  void Stream(const Producer& producer, const Epilogue& epilogue);
  void StreamBlock(const Producer& producer, const Epilogue& epilogue, int64_t index, int thread);

  Context& context_;
  // Of the operation in progress.
  int64_t operation_ = 0;  // counts them
  Shape shape_;
  Cut cut_;
  int bands_ = 1;
  int64_t period_ = 0;
  bool has_bounds_ = false;
  Scratch bounds_;  // two periods for each part
  const Parameter* bias_ = nullptr;
  const Scaling* scaling_ = nullptr;
  std::vector<int32_t> multipliers_;
  std::vector<Row> biases_;
  std::vector<Row> offsets_;
  std::vector<Part> parts_;
  std::vector<ScalePlan> plans_;
  // The largest so far of a stream: the shift before the multipliers, and the last shift after
  // each.
  std::atomic<int> before_ = 0;
  std::array<std::atomic<int>, 16> shifts_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_EPILOGUE_RUNNER_H_
