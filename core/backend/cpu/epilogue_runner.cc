#include "core/backend/cpu/epilogue_runner.h"

#include <algorithm>
#include <numeric>

#include "core/backend/cpu/fixed_finisher.h"
#include "core/backend/cpu/pooling.h"
#include "core/runtime/ranges.h"

namespace niti::cpu {
namespace {

// Stored accumulators of more bytes than this for each thread are taken to leave its caches.
constexpr int64_t kCachedBytes = 1 << 20;

// Returns the larger.
int Raise(std::atomic<int>& largest, int value) {
  int seen = largest.load(std::memory_order_relaxed);
  while (seen < value && !largest.compare_exchange_weak(seen, value, std::memory_order_relaxed)) {
  }
  return std::max(seen, value);
}

Extremes Clamped(Extremes extremes, const ScalePlan& plan) {
  return {std::max(extremes.low, plan.low), std::min(extremes.high, plan.high)};
}

// The plan of a batch whose range needs this shift before its multipliers.
ScalePlan PlanAt(const Scaling* scaling, int exponent, int before) {
  return PlanScale(scaling == nullptr ? Scaling() : *scaling, exponent, 0, 1U << (15 + before));
}

}  // namespace

void ReluBackward(const Kernels& kernels, const Epilogue& epilogue, Stretch stretch) {
  if (epilogue.relu_backward == Activation::kNone) return;
  int8_t* gradients = epilogue.output.data + stretch.first;
  const int32_t six = epilogue.relu_backward == Activation::kRelu6
                          ? SixAt(epilogue.relu_output.exponents[0])
                          : INT32_MAX;
  kernels.relu6_backward(gradients, epilogue.relu_output.data + stretch.first, six, gradients,
                         stretch.count);
}

void EpilogueRunner::Begin(Cut cut, const Accumulators& accumulators, const Parameter* bias,
                           const Scaling* scaling, int vectors) {
  const int threads = context_.pool.size();
  shape_ = accumulators.shape;
  cut_ = cut;
  cut_.samples = std::min(cut.samples, CeilDiv(accumulators.batch, threads));
  if (accumulators.batch < threads && !cut.shares && shape_.size() >= kBlockSums / 2) {
    const int bands =
        RoundUp(CeilDiv(shape_.height, cut.lines), CeilDiv(threads, accumulators.batch));
    cut_.lines = CeilDiv(shape_.height, bands);
  }
  bands_ = CeilDiv(shape_.height, cut_.lines);
  parts_.resize(int64_t{accumulators.batch} * bands_);
  plans_.resize(accumulators.batch);
  period_ =
      std::min(std::lcm<int64_t>(shape_.channels, vectors * context_.kernels.lanes), shape_.size());
  ++operation_;
  has_bounds_ = false;
  bias_ = bias;
  scaling_ = scaling;
  for (int thread = 0; thread < threads; ++thread) {
    for (Row* row : {&biases_[thread], &offsets_[thread]}) {
      if (std::ssize(row->values) < period_) row->values.resize(period_);
    }
  }
  multipliers_.clear();
  while (scaling != nullptr && scaling->multipliers != nullptr &&
         std::ssize(multipliers_) < period_)
    multipliers_.insert(multipliers_.end(), scaling->multipliers,
                        scaling->multipliers + shape_.channels);
}

Block EpilogueRunner::BlockAt(int64_t index, int samples) const {
  const int sample = static_cast<int>(index) / bands_ * cut_.samples;
  const int line = static_cast<int>(index) % bands_ * cut_.lines;
  return {sample, std::min(cut_.samples, samples - sample), line,
          std::min(cut_.lines, shape_.height - line)};
}

template <typename Body>
void EpilogueRunner::ForParts(const Pass& pass, const Body& body) {
  const int64_t line = int64_t{shape_.width} * shape_.channels;
  const auto run = [&](int64_t first, int64_t count, int thread) {
    for (auto i = static_cast<int>(first); i < first + count; ++i) {
      const int64_t start = i % bands_ * cut_.lines * line;
      body(i / bands_, parts_[pass.first * bands_ + i],
           Stretch{start, std::min(cut_.lines * line, shape_.size() - start)}, thread);
    }
  };
  const int64_t parts = int64_t{pass.accumulators.batch} * bands_;
  if (pass.thread != kEveryThread) return run(0, parts, pass.thread);
  context_.ForPieces(parts, CeilDiv(kBlockSums / 2, cut_.lines * line), run);
}

template <typename Value>
const int32_t* EpilogueRunner::RowOf(Row& row, int shift, const Value& value) const {
  int32_t* values = row.values.data();
  if (row.operation == operation_ && row.shift == shift) return values;
  row.operation = operation_;
  row.shift = shift;
  const int channels = shape_.channels;
  value(values, channels);
  for (int64_t at = channels; at < period_; at += channels)
    std::copy_n(values, channels, values + at);
  return values;
}

const int32_t* EpilogueRunner::BiasRow(int exponent, int thread) {
  const int shift = bias_ == nullptr ? 0 : bias_->exponent - exponent;
  return RowOf(biases_[thread], shift, [&](int32_t* to, int channels) {
    if (bias_ == nullptr) return static_cast<void>(std::fill_n(to, channels, 0));
    context_.kernels.align_bytes(bias_->data, shift, to, channels);
  });
}

const int32_t* EpilogueRunner::OffsetRow(const ScalePlan& plan, int thread) {
  return RowOf(offsets_[thread], plan.offset_shift, [&](int32_t* to, int channels) {
    if (scaling_->offsets == nullptr) return static_cast<void>(std::fill_n(to, channels, 0));
    context_.kernels.align(scaling_->offsets, plan.offset_shift, to, channels);
  });
}

std::span<int32_t> EpilogueRunner::SumsOrBounds(int64_t part, int32_t* sums, int64_t count) {
  if (!has_bounds_) return {sums, sums + count};
  int32_t* bounds = bounds_.get<int32_t>() + 2 * period_ * part;
  return {bounds, bounds + std::min(count, 2 * period_)};
}

Extremes EpilogueRunner::Measure(int64_t part, int32_t* sums, int64_t count, int exponent,
                                 int thread) {
  const std::span<int32_t> values = SumsOrBounds(part, sums, count);
  if (std::ssize(values) < count) {
    context_.kernels.bounds(sums, count, period_, values.data());
  } else if (has_bounds_) {
    std::copy_n(sums, count, values.data());
  }
  return context_.kernels.measure(
      values.data(), std::ssize(values),
      bias_ == nullptr ? Tiled() : Tiled{BiasRow(exponent, thread), period_});
}

Extremes EpilogueRunner::Scaled(std::span<int32_t> values, const ScalePlan& plan, int thread) {
  const Kernels& kernels = context_.kernels;
  if (multipliers_.empty())
    return kernels.scale(values.data(), std::ssize(values), plan, {}, nullptr);
  return kernels.scale(values.data(), std::ssize(values), plan, {multipliers_.data(), period_},
                       OffsetRow(plan, thread));
}

FixedEpilogue EpilogueRunner::WithRows(FixedEpilogue fixed, int exponent, int thread) {
  fixed.bias = BiasRow(exponent, thread);
  fixed.period = period_;
  if (!multipliers_.empty()) {
    fixed.multipliers = multipliers_.data();
    fixed.offsets = OffsetRow(fixed.plan, thread);
  }
  return fixed;
}

template <typename Body>
void EpilogueRunner::ForBlocks(const Pass& pass, const Body& body) {
  const int64_t blocks = Blocks(pass.accumulators.batch);
  if (pass.thread != kEveryThread || (cut_.shares && blocks < context_.pool.size())) {
    for (int64_t index = 0; index < blocks; ++index) body(index, pass.thread);
  } else {
    context_.pool.For(blocks, body);
  }
}

void EpilogueRunner::Fill(const Producer& producer, const Pass& pass) {
  const int64_t line = int64_t{shape_.width} * shape_.channels;
  const auto fill = [&](int64_t index, int thread) {
    Block block = BlockAt(index, pass.accumulators.batch);
    int32_t* to = pass.accumulators.sample(block.sample) + block.line * line;
    block.sample += pass.first;
    producer.Fill(block, to, thread);
    for (int n = block.sample; n < block.sample + block.samples; ++n, to += shape_.size()) {
      const int64_t place = int64_t{n} * bands_ + index % bands_;
      Part& part = parts_[place];
      part.exponent = producer.Exponent(n);
      part.extremes = Measure(place, to, block.lines * line, part.exponent, std::max(thread, 0));
    }
  };
  ForBlocks(pass, fill);
  for (int n = 0; n < pass.accumulators.batch; ++n)
    pass.accumulators.exponents[n] = producer.Exponent(pass.first + n);
  FindRanges(pass);
}

void EpilogueRunner::FindRanges(const Pass& pass) {
  const Part* part = &parts_[int64_t{pass.first} * bands_];
  for (int n = 0; n < pass.accumulators.batch; ++n) {
    uint32_t range = 0;
    for (int band = 0; band < bands_; ++band) range |= part++->extremes.range();
    pass.accumulators.ranges[n] = range;
  }
}

void EpilogueRunner::ScaleStored(const Pass& pass, bool in_place) {
  const Accumulators& accumulators = pass.accumulators;
  const uint32_t batch_range = BatchRange(accumulators);
  ScalePlan* plans = &plans_[pass.first];
  for (int n = 0; n < accumulators.batch; ++n) {
    plans[n] = PlanScale(*scaling_, accumulators.exponents[n], accumulators.ranges[n], batch_range);
    accumulators.exponents[n] = plans[n].exponent;
  }
  if (in_place || !multipliers_.empty()) {
    ForParts(pass, [&](int n, Part& part, Stretch stretch, int thread) {
      part.extremes = Scaled(SumsOrBounds(&part - parts_.data(),
                                          accumulators.sample(n) + stretch.first, stretch.count),
                             plans[n], thread);
    });
  } else {
    ForParts({accumulators, pass.first, 0}, [&](int n, Part& part, Stretch, int) {
      part.extremes = Clamped(part.extremes, plans[n]);
    });
  }
  FindRanges(pass);
}

void EpilogueRunner::RequantizeStored(const Pass& pass, const Epilogue& epilogue) {
  const Accumulators& accumulators = pass.accumulators;
  const Tensor& output = epilogue.output;
  const uint32_t batch_range = BatchRange(accumulators);
  const auto requantize = [&](int n, Stretch stretch, int8_t* to, int thread) {
    const int sample = pass.first + n;
    const int shift = RequantizationShift(epilogue.requantization, accumulators.exponents[n],
                                          accumulators.ranges[n], batch_range);
    if (stretch.first == 0) output.exponents[sample] = accumulators.exponents[n] + shift;
    if (has_bounds_) {
      const FixedEpilogue fixed =
          WithRows({.plan = plans_[sample], .shift = shift, .relu = epilogue.requantization.relu},
                   parts_[int64_t{sample} * bands_].exponent, thread);
      return context_.kernels.finish(accumulators.sample(n) + stretch.first, stretch.count, fixed,
                                     to);
    }
    context_.kernels.requantize(accumulators.sample(n) + stretch.first,
                                scaling_ == nullptr ? INT32_MAX : plans_[sample].high, shift,
                                epilogue.requantization, to,
                                {sample * shape_.size() + stretch.first, stretch.count});
  };
  if (epilogue.pooling == nullptr) {
    return ForParts(pass, [&](int n, Part&, Stretch stretch, int thread) {
      const int64_t first = (pass.first + n) * shape_.size() + stretch.first;
      requantize(n, stretch, output.data + first, thread);
      ReluBackward(context_.kernels, epilogue, {first, stretch.count});
    });
  }
  const auto pool = [&](int n, int thread) {
    int8_t* unpooled = context_.local[thread].bytes.get();
    requantize(n, {0, shape_.size()}, unpooled, thread);
    PoolSample(context_, thread, unpooled, shape_, *epilogue.pooling, output, pass.first + n);
  };
  if (pass.thread == kEveryThread) return context_.ForSamples(accumulators.batch, shape_, pool);
  for (int n = 0; n < accumulators.batch; ++n) pool(n, pass.thread);
}

void EpilogueRunner::StreamBlock(const Producer& producer, const Epilogue& epilogue, int64_t index,
                                 int thread) {
  const Block block = BlockAt(index, epilogue.accumulators.batch);
  const int64_t line = int64_t{shape_.width} * shape_.channels;
  const Stretch stretch{block.sample * shape_.size() + block.line * line,
                        block.samples * block.lines * line};
  auto* accumulators = context_.local[thread].block.get<int32_t>();
  producer.Fill(block, accumulators, thread);
  const int exponent = producer.Exponent(0);
  Extremes extremes = Measure(thread, accumulators, stretch.count, exponent, thread);
  Part& part = parts_[index];
  part.before = multipliers_.empty() ? 0 : Raise(before_, ShiftToFit(extremes.range(), 16));
  const ScalePlan plan = PlanAt(scaling_, exponent, part.before);
  extremes = multipliers_.empty()
                 ? Clamped(extremes, plan)
                 : Scaled(SumsOrBounds(thread, accumulators, stretch.count), plan, thread);
  part.shift = Raise(shifts_[part.before], ShiftToFit(extremes.range(), 7));
  int8_t* to = epilogue.output.data + stretch.first;
  if (has_bounds_) {
    const FixedEpilogue fixed{
        .plan = plan, .shift = part.shift, .relu = epilogue.requantization.relu};
    context_.kernels.finish(accumulators, stretch.count, WithRows(fixed, exponent, thread), to);
  } else {
    context_.kernels.requantize(accumulators, plan.high, part.shift, epilogue.requantization, to,
                                stretch);
  }
  ReluBackward(context_.kernels, epilogue, stretch);
}

Epilogue EpilogueRunner::BeginBlocks(const Epilogue& epilogue) {
  for (Context::PerThread& local : context_.local)
    local.block.Reserve(int64_t{4} * cut_.samples * cut_.lines * shape_.width * shape_.channels);
  Epilogue unpooled = epilogue;
  if (epilogue.pooling != nullptr)
    unpooled.output.data = reinterpret_cast<int8_t*>(epilogue.accumulators.data);
  return unpooled;
}

void EpilogueRunner::PoolBlocks(const Epilogue& unpooled, const Epilogue& epilogue) {
  if (epilogue.pooling == nullptr) return;
  context_.ForSamples(epilogue.accumulators.batch, shape_, [&](int n, int thread) {
    PoolSample(context_, thread, unpooled.output.data + n * shape_.size(), shape_,
               *epilogue.pooling, epilogue.output, n);
  });
}

void EpilogueRunner::RunFixed(const Producer& producer, const Elementwise* function,
                              const Epilogue& epilogue) {
  const Epilogue unpooled = BeginBlocks(epilogue);
  const int batch = epilogue.accumulators.batch;
  const int64_t line = int64_t{shape_.width} * shape_.channels;
  const auto run = [&](const Block& block, int sharing) {
    const int thread = std::max(sharing, 0);
    auto* sums = context_.local[thread].block.get<int32_t>();
    producer.Fill(block, sums, sharing);
    for (int n = block.sample; n < block.sample + block.samples; ++n, sums += shape_.size()) {
      const int exponent = producer.Exponent(n);
      const FixedFinisher finisher(
          context_.kernels, WithRows({.plan = PlanAt(scaling_, exponent, 0)}, exponent, thread),
          function, epilogue.requantization);
      if (block.line == 0 && block.channel == 0) epilogue.output.exponents[n] = finisher.exponent();
      int8_t* to = unpooled.output.data + n * shape_.size() + block.line * line;
      if (block.channels == 0) finisher.Finish(sums, block.lines * line, 0, to);
      for (int64_t at = block.channel; block.channels > 0 && at < block.lines * line;
           at += shape_.channels)
        finisher.Finish(sums + at, block.channels, block.channel, to + at);
    }
  };
  const auto blocks = static_cast<int>(Blocks(batch));
  if (cut_.shares && cut_.channels > 0 && blocks < context_.pool.size()) {
    const int steps = CeilDiv(shape_.channels, cut_.channels);
    const int parts = std::min(CeilDiv(context_.pool.size(), blocks), steps);
    context_.pool.For(int64_t{blocks} * parts, [&](int64_t task, int thread) {
      const auto start = [&](int part) {
        return (steps * part + parts / 2) / parts * cut_.channels;
      };
      const auto part = static_cast<int>(task % parts);
      Block block = BlockAt(task / parts, batch);
      block.channel = start(part);
      block.channels = std::min(start(part + 1), shape_.channels) - block.channel;
      run(block, thread);
    });
  } else {
    ForBlocks({epilogue.accumulators},
              [&](int64_t index, int sharing) { run(BlockAt(index, batch), sharing); });
  }
  PoolBlocks(unpooled, epilogue);
}

void EpilogueRunner::Stream(const Producer& producer, const Epilogue& epilogue) {
  const int batch = epilogue.accumulators.batch;
  const Epilogue unpooled = BeginBlocks(epilogue);
  before_ = 0;
  for (std::atomic<int>& shift : shifts_) shift.store(0, std::memory_order_relaxed);
  const std::span<Part> blocks = std::span(parts_).first(Blocks(batch));
  for (Part& block : blocks) block.shift = -1;
  const auto is_stale = [&](const Part& block) {
    return block.before != before_ || block.shift != shifts_[block.before];
  };
  while (std::ranges::any_of(blocks, is_stale)) {
    context_.ForPieces(std::ssize(blocks), 1, [&](int64_t index, int64_t, int thread) {
      if (is_stale(blocks[index])) StreamBlock(producer, unpooled, index, thread);
    });
  }
  std::fill_n(epilogue.output.exponents, batch,
              PlanAt(scaling_, producer.Exponent(0), before_).exponent + shifts_[before_]);
  PoolBlocks(unpooled, epilogue);
}

void EpilogueRunner::Run(const Producer& producer, const KernelCall& call) {
  const Parameter own = call.bias();
  const Parameter* bias = own.data == nullptr ? nullptr : &own;
  const Elementwise* function = call.node.fuses_function ? &call.attributes().elementwise : nullptr;
  if (call.node.fuses_requantize) return RunFused(producer, bias, function, EpilogueOf(call));
  Begin(producer.cut(), call.accumulators(), bias, nullptr);
  Fill(producer, {call.accumulators()});
}

void EpilogueRunner::RunFused(const Producer& producer, const Parameter* bias,
                              const Elementwise* function, const Epilogue& epilogue) {
  const Accumulators& accumulators = epilogue.accumulators;
  const int threads = context_.pool.size();
  const bool is_fixed = epilogue.requantization.fixed_exponent != kNoFixedExponent &&
                        (epilogue.scaling == nullptr || !epilogue.scaling->searches());
  const bool has_bounds =
      epilogue.scaling != nullptr && epilogue.scaling->multipliers != nullptr &&
      epilogue.requantization.rounding == Rounding::kNearest &&
      4 * std::lcm<int64_t>(accumulators.shape.channels, 4 * context_.kernels.lanes) <=
          accumulators.shape.size();
  Begin(producer.cut(), accumulators, bias, epilogue.scaling, is_fixed || has_bounds ? 4 : 2);
  if (epilogue.pooling != nullptr) ReserveForPooling(context_, shape_, epilogue.pooling->window);
  if (is_fixed) return RunFixed(producer, function, epilogue);
  has_bounds_ = has_bounds;
  if (has_bounds) bounds_.Reserve(8 * period_ * std::max<int64_t>(std::ssize(parts_), threads));
  const auto store = [&](const Pass& pass) {
    Fill(producer, pass);
    if (scaling_ != nullptr) ScaleStored(pass, false);
    RequantizeStored(pass, epilogue);
  };
  const bool alone =
      epilogue.requantization.per_sample && (scaling_ == nullptr || scaling_->per_sample);
  const int groups = CeilDiv(accumulators.batch, cut_.samples);
  if (alone && groups >= threads && threads * cut_.samples <= accumulators.batch) {
    // A thread takes its samples all the way, and always in the same part of the scratch.
    return context_.ForPieces(
        accumulators.batch, cut_.samples, [&](int64_t first, int64_t count, int thread) {
          store({{accumulators.sample(thread * cut_.samples), accumulators.exponents + first,
                  accumulators.ranges + first, shape_, static_cast<int>(count)},
                 static_cast<int>(first),
                 thread});
        });
  }
  const bool streams = cut_.is_cheap && !epilogue.requantization.per_sample &&
                       epilogue.requantization.searches() &&
                       4 * accumulators.size() > kCachedBytes * threads;
  streams ? Stream(producer, epilogue) : store({accumulators});
}

void EpilogueRunner::Scale(const Accumulators& accumulators, const Scaling& scaling) {
  // Any pixels will do for a line here, and a gradient has only one.
  Accumulators lines = accumulators;
  lines.shape = {static_cast<int>(accumulators.shape.pixels()), 1, accumulators.shape.channels};
  Begin(CutOf(lines.shape, 1, 1), lines, nullptr, &scaling);
  ScaleStored({lines}, true);
}

void EpilogueRunner::Requantize(const Epilogue& epilogue) {
  Begin(CutOf(epilogue.accumulators.shape, 1, 1), epilogue.accumulators, nullptr, nullptr);
  if (epilogue.pooling != nullptr) ReserveForPooling(context_, shape_, epilogue.pooling->window);
  RequantizeStored({epilogue.accumulators}, epilogue);
}

}  // namespace niti::cpu
