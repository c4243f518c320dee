#ifndef NITI_CORE_BACKEND_CPU_PRODUCER_H_
#define NITI_CORE_BACKEND_CPU_PRODUCER_H_

#include <cstdint>

#include "core/backend/cpu/context.h"

// An operation that gives accumulators makes them a block at a time, so that they can be finished
// while they are in cache.

namespace niti::cpu {

// About this many accumulators make a block.
inline constexpr int64_t kBlockSums = 8192;

// Some lines of one sample, or all the lines of several.
struct Block {
  int sample = 0;
  int samples = 1;
  int line = 0;
  int lines = 0;
  // Only these channels are filled, each in its usual place. 0 is all of them.
  int channel = 0;
  int channels = 0;
};

// The largest block that an operation takes.
struct Cut {
  int samples = 1;
  int lines = 1;
  // Whether making a block again costs less than a trip to memory.
  bool is_cheap = false;
  // Whether it would rather share one block among the threads than have a smaller one each.
  bool shares = false;
  // If above 0, a block may be of the channels from one multiple of this to another.
  int channels = 0;
};

// Blocks of about kBlockSums, and of at least so many pixels where the batch has them.
Cut CutOf(const Shape& output, int max_batch, int threads, int64_t least_pixels = 1);

// In place of a thread, for an operation that `shares`: the call may use the pool.
inline constexpr int kEveryThread = -1;

class Producer {
 public:
  virtual ~Producer() = default;

  const Cut& cut() const { return cut_; }
  virtual int Exponent(int sample) const = 0;
  virtual void Fill(const Block& block, int32_t* to, int thread) const = 0;

 protected:
  Cut cut_;
};

// A forward product or an input gradient.
class ConvProducer : public Producer {
 public:
  // Packs the weights, unless they are kept from the last time. Fill reads this input from now on.
  void Begin(const Tensor& input, const Parameter& weights);

  int Exponent(int sample) const override { return input_.exponents[sample] + weight_exponent_; }

 protected:
  // Weights that do not train are packed once, into memory of their own.
  ConvProducer(Context& context, bool keeps) : context_(context), keeps_(keeps) {}

  virtual void Pack(const int8_t* weights) = 0;

  void ReservePacked(int64_t bytes) { (keeps_ ? kept_ : context_.packed).Reserve(bytes); }
  template <typename T = int8_t>
  T* packed() const {
    return (keeps_ ? kept_ : context_.packed).get<T>();
  }

  Context& context() const { return context_; }
  const Kernels& kernels() const { return context_.kernels; }
  const Tensor& input() const { return input_; }
  const int8_t* weights() const { return weights_; }

 private:
  Context& context_;
  bool keeps_;
  Scratch kept_;
  int64_t version_ = 0;
  Tensor input_;
  const int8_t* weights_ = nullptr;
  int weight_exponent_ = 0;
};

// How values go to x86's products, whose first operand is unsigned.
struct Signs {
  Signs(bool non_negative, const Kernels& kernels)
      : is_signed(!non_negative && kernels.has_signed),
        offset(non_negative || is_signed ? 0 : 128) {}

  // See outliers.h.
  Signs Clamped() const {
    Signs clamped = *this;
    clamped.is_signed = false;
    clamped.offset = kClampingOffset;
    return clamped;
  }

  bool is_signed;
  int offset;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_PRODUCER_H_
