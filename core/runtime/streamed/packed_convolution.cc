#include "core/runtime/streamed/packed_convolution.h"

namespace niti::streamed {
namespace {

// Some output channels at some evenly spaced pixels, which all meet the same weights.
struct Block {
  ConvShape windows;  // over the node's input, with one for each of those pixels
  int depth;
  int group;
  int first;  // among the group's channels
  int count;
  int top;  // of the first pixel
  int left;
};

// Makes runs a block at a time, and packs each block's weights when it comes to it.
class PackedProducts {
 public:
  using Pack = void (*)(const KernelCall& call, Panel& panel, Block& block, int32_t* biases);

  // The pixels of a block are `spacing`'s strides apart.
  PackedProducts(const KernelCall& call, const Window& spacing, Pack pack)
      : call_(call),
        pack_(pack),
        input_(call.input()),
        sizes_(PackedSizes::Of(call.node.op, call.attributes().conv.shape)),
        row_(call.data<int8_t>(Slot::kState)),
        step_y_(spacing.stride_y),
        step_x_(spacing.stride_x),
        height_(CeilDiv(call.node.shape.height, step_y_)),
        width_(CeilDiv(call.node.shape.width, step_x_)),
        pixels_(input_.batch * height_ * width_),
        sample_size_(static_cast<int>(input_.shape.size())) {
    const int depth = PaddedDepth(sizes_.depth);
    panel_.data = reinterpret_cast<isa::Element*>(row_ + depth);
    columns_ = sizes_.ColumnsIn(call[Slot::kState].type->shape.channels - depth,
                                depth * static_cast<int>(sizeof(isa::Element)));
    panels_ = CeilDiv(sizes_.columns, columns_);
  }

  void Run() {
    // Each sweep packs all the weights again.
    constexpr int kPixelsToPayForPacking = 24;
    const int blocks = step_y_ * step_x_ * call_.attributes().conv.shape.groups * panels_;
    const auto fill = [](void* own, const Shape& shape, int number, int32_t* to) {
      return static_cast<PackedProducts*>(own)->Fill(shape, number, to);
    };
    Stream({this, fill, *input_.exponents + call_.weights().exponent, blocks * pixels_,
            Min(pixels_ / kPixelsToPayForPacking | 1, kMostSweeps)},
           call_);
  }

 private:
  [[gnu::noinline]] void Take(int number) {
    const ConvShape& shape = call_.attributes().conv.shape;
    const int first = number % panels_ * columns_;
    const int phase = number / panels_ / shape.groups;
    block_ = {shape,
              sizes_.depth,
              number / panels_ % shape.groups,
              first,
              Min(columns_, sizes_.columns - first),
              phase / step_x_,
              phase % step_x_};
    packed_ = number;
    pack_(call_, panel_, block_, biases_);
    for (int k = block_.depth; k < panel_.depth; ++k) row_[k] = 0;
    group_input_ = input_.data + block_.group * block_.windows.group_inputs();
  }

  ChannelRun Fill(const Shape& shape, int number, int32_t* to) {
    if (number / pixels_ != packed_) Take(number / pixels_);
    const int line = number % pixels_ / width_;
    const int y = line % height_;
    const int x = number % width_;
    ChannelRun run{line / height_, block_.top + y * step_y_, block_.left + x * step_x_,
                   block_.group * sizes_.columns + block_.first, 0};
    if (run.y >= shape.height || run.x >= shape.width) return run;
    run.count = block_.count;
    GatherWindow(block_.windows, group_input_ + run.sample * sample_size_, y, x, 0, block_.depth,
                 row_);
    isa::AddProducts(row_, panel_.data, panel_.depth, run.count, biases_, to);
    return run;
  }

  const KernelCall& call_;
  Pack pack_;
  Tensor input_;
  PackedSizes sizes_;
  int8_t* row_;
  int step_y_;
  int step_x_;
  int height_;  // of a block's grid of pixels, whose last line and column may be past the edge
  int width_;
  int pixels_;  // of a block, in all the samples
  int sample_size_;
  int columns_;
  int panels_;  // in a group
  Panel panel_{};
  int packed_ = -1;
  Block block_{};
  const int8_t* group_input_ = nullptr;
  int32_t biases_[kLongestRun] = {};
};

void PackForward(const KernelCall& call, Panel& panel, Block& block, int32_t* biases) {
  const Parameter weights = call.weights();
  const Parameter bias = call.bias();
  const int filters = block.windows.filters;
  const int first = block.group * block.windows.group_filters() + block.first;
  panel.depth = PaddedDepth(block.depth);
  for (int k = 0; k < block.depth; ++k)
    panel.SetAcross(k, weights.data + k * filters + first, block.count);
  const int shift = bias.exponent - *call.input().exponents - weights.exponent;
  for (int i = 0; bias.data != nullptr && i < block.count; ++i)
    biases[i] = Align(bias.data[first + i], shift);
}

// Along one axis, the places of a window that reach the input's pixels of one phase of the stride.
// Taken from the last, they are a window with no stride over the output's gradient.
struct Taps {
  Taps(int phase, int size, int stride, int padding)
      : count((size - (phase + padding) % stride + stride - 1) / stride),
        last((phase + padding) % stride + (count - 1) * stride),
        pad(count - 1 - (phase + padding) / stride) {}

  int count;
  int last;
  int pad;
};

void PackBackward(const KernelCall& call, Panel& panel, Block& block, int32_t* /*biases*/) {
  const ConvShape& shape = call.attributes().conv.shape;
  const Window& w = shape.window;
  const Taps rows(block.top, w.height, w.stride_y, w.pad_y);
  const Taps columns(block.left, w.width, w.stride_x, w.pad_x);
  const int filters = shape.group_filters();
  block.windows.input = shape.output();
  block.windows.window = {rows.count, columns.count, 1, 1, rows.pad, columns.pad};
  block.depth = rows.count * columns.count * filters;
  panel.depth = PaddedDepth(block.depth);
  for (int tap = 0; tap < rows.count * columns.count; ++tap) {
    const int place = (rows.last - tap / columns.count * w.stride_y) * w.width + columns.last -
                      tap % columns.count * w.stride_x;
    const int8_t* from = call.data<int8_t>(Slot::kWeights) + block.group * filters +
                         (place * shape.group_inputs() + block.first) * shape.filters;
    for (int c = 0; c < block.count; ++c)
      panel.SetAlong(c, tap * filters, from + c * shape.filters, filters);
  }
}

}  // namespace

void PackedConv(const KernelCall& call) { PackedProducts(call, {}, PackForward).Run(); }

void PackedConvBackward(const KernelCall& call) {
  PackedProducts(call, call.attributes().conv.shape.window, PackBackward).Run();
}

}  // namespace niti::streamed
