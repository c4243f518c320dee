#include "core/backend/cpu/copies.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <span>

#include "core/backend/cpu/epilogue_runner.h"

namespace niti::cpu {
namespace {

constexpr int64_t kPiece = 1 << 15;

// Writes runs one after another. It moves whole vectors while they end before `end`.
class RunWriter {
 public:
  RunWriter(int8_t* to, int64_t count) : to_(to), end_(to + count) {}

  bool is_full() const { return to_ == end_; }

  // Writes zeros if `from` is null.
  void Add(const int8_t* from, int64_t count) {
    constexpr int kStep = 16;
    count = std::min<int64_t>(count, end_ - to_);
    if (count > 16 * kStep || count + kStep > end_ - to_) {
      from == nullptr ? std::memset(to_, 0, count) : std::memcpy(to_, from, count);
    } else {
      static constexpr std::array<int8_t, 16 * kStep> kZeros{};
      if (from == nullptr) from = kZeros.data();
      for (int64_t at = 0; at < count; at += kStep) std::memcpy(to_ + at, from + at, kStep);
    }
    to_ += count;
  }

 private:
  int8_t* to_;
  int8_t* end_;
};

std::vector<BytePick> PicksOf(std::span<const int32_t> sources) {
  std::vector<BytePick> picks;
  for (int to = 0; to < std::ssize(sources); to += BytePick::kBytes) {
    // -1 is the largest of these, and marks a channel that is done.
    std::array<uint32_t, BytePick::kBytes> left{};
    for (int i = 0; i < BytePick::kBytes; ++i)
      left[i] = to + i < std::ssize(sources) ? sources[to + i] : -1;
    do {
      BytePick& pick = picks.emplace_back();
      pick.to = to;
      pick.from = std::max(0, static_cast<int>(std::ranges::min(left)));
      for (int i = 0; i < BytePick::kBytes; ++i) {
        const bool is_near = left[i] - pick.from < BytePick::kBytes;
        pick.places[i] = static_cast<int8_t>(is_near ? left[i] - pick.from : -1);
        if (is_near) left[i] = UINT32_MAX;
      }
    } while (std::ranges::min(left) != UINT32_MAX);
    picks.back().is_last = true;
  }
  return picks;
}

// The one source of a place along an axis, or -1.
int SourceOf(const int32_t* taps, int place) {
  return taps[place] == taps[place + 1] ? -1 : taps[taps[place]];
}

class Copier {
 public:
  explicit Copier(Context& context) : context_(context) {}

  void operator()(const KernelCall& call) {
    if (call.node.op == Op::kInterleave) return Run(Interleaved::Of(call), call);
    const Resampled operation = Resampled::Of(call);
    if (operation.channels != nullptr && picks_.empty())
      picks_ = PicksOf(std::span(operation.channels, call.node.shape.channels));
    Run(operation, call);
  }

 private:
  template <typename Operation>
  void Run(const Operation& operation, const KernelCall& call) const {
    const Epilogue epilogue = EpilogueOf(call);
    const Tensor& output = epilogue.output;
    const Shape& shape = call.node.shape;
    const int64_t line = int64_t{shape.width} * shape.channels;
    context_.ForPieces(int64_t{output.batch} * shape.height, CeilDiv(kPiece, line),
                       [&](int64_t first, int64_t count, int) {
                         for (int64_t at = first; at < first + count;) {
                           const auto y = static_cast<int>(at % shape.height);
                           const auto lines = static_cast<int>(
                               std::min<int64_t>(shape.height - y, first + count - at));
                           Copy(operation, {shape, static_cast<int>(at / shape.height), y, lines},
                                output.data + at * line);
                           at += lines;
                         }
                         ReluBackward(context_.kernels, epilogue, {first * line, count * line});
                       });
    for (int n = 0; n < output.batch; ++n)
      output.exponents[n] = operation.Exponent(n) + epilogue.requantization.fixed_shift;
  }

  static void Copy(const Interleaved& operation, const Lines& lines, int8_t* to) {
    const Interleaving& runs = operation.runs;
    const int64_t line = int64_t{lines.shape.width} * lines.shape.channels;
    const int8_t* from = operation.a.tensor.sample(lines.sample) + runs.first +
                         lines.first * line / runs.length * runs.stride;
    int64_t place = lines.first * line % runs.length;
    for (RunWriter writer(to, lines.count * line); !writer.is_full();
         from += runs.stride, place = 0)
      writer.Add(from + place, runs.length - place);
  }

  void Copy(const Resampled& operation, const Lines& lines, int8_t* to) const {
    const Shape& in = operation.input.shape;
    const Shape& out = lines.shape;
    const int64_t line = int64_t{out.width} * out.channels;
    for (int y = lines.first; y < lines.first + lines.count; ++y, to += line) {
      const int row = SourceOf(operation.rows, y);
      if (row < 0) {
        std::memset(to, 0, line);
      } else if (y > lines.first && row == SourceOf(operation.rows, y - 1)) {
        std::memcpy(to, to - line, line);
      } else {
        CopyLine(operation,
                 operation.input.sample(lines.sample) + int64_t{row} * in.width * in.channels, out,
                 to);
      }
    }
  }

  void CopyLine(const Resampled& operation, const int8_t* from, const Shape& out,
                int8_t* to) const {
    const int64_t depth = operation.input.shape.channels;
    if (!picks_.empty()) return PickLine(operation, from, out, to);
    const int offset = operation.resampling.channel_offset;
    const int before = std::max(0, -offset);
    const int64_t taken = std::min<int64_t>(out.channels, depth - offset) - before;
    RunWriter writer(to, int64_t{out.width} * out.channels);
    for (int x = 0; x < out.width; ++x) {
      const int column = SourceOf(operation.columns, x);
      if (before > 0) writer.Add(nullptr, before);
      writer.Add(column < 0 ? nullptr : from + column * depth + before + offset, taken);
      if (before + taken < out.channels) writer.Add(nullptr, out.channels - before - taken);
    }
  }

  // Neighbouring pixels whose sources are neighbours go in one call.
  void PickLine(const Resampled& operation, const int8_t* from, const Shape& out,
                int8_t* to) const {
    const int64_t depth = operation.input.shape.channels;
    for (int x = 0, count = 1; x < out.width; x += count, to += int64_t{count} * out.channels) {
      const int column = SourceOf(operation.columns, x);
      count = 1;
      if (column < 0) {
        std::memset(to, 0, out.channels);
        continue;
      }
      while (x + count < out.width && SourceOf(operation.columns, x + count) == column + count)
        ++count;
      context_.kernels.pixels.pick({picks_.data(), static_cast<int>(picks_.size()),
                                    from + column * depth, depth, to, out.channels, count});
    }
  }

  Context& context_;
  std::vector<BytePick> picks_;  // of a node's channels, which never change
};

}  // namespace

// Only LayerBuilder::Narrow gives these a fixed shift.
bool IsCopy(const Node& node) {
  return (node.op == Op::kResample || node.op == Op::kInterleave) && node.fuses_requantize &&
         node.attributes.requantize.fixed_shift >= 0 && !node.fuses_pool;
}

Kernel PrepareCopy(Context& context) { return Copier(context); }

}  // namespace niti::cpu
