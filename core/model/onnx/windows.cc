#include "core/model/onnx/windows.h"

#include <algorithm>
#include <ranges>

#include "core/model/onnx/arrange.h"
#include "core/ops/layer.h"

namespace niti::onnx_import {
namespace {

Array WithBorder(Array image, const Sizes& border, int padding, Budget& budget) {
  for (int64_t i = 0; i < 2; ++i) {
    Sizes places = Iota(image.dims[2 + i]);
    places.insert(places.begin(), border[i], -1);
    places.insert(places.end(), border[i + 2], -1);
    image = Take(image, 2 + i, places, budget, padding);
  }
  return image;
}

}  // namespace

Sliding::Sliding(const Node& node, const Sizes& kernel_shape)
    : input_(node.Flow(0)), axes_(input_.array.dims.size() - 2) {
  Sizes& dims = input_.array.dims;
  if (dims.size() == 3) dims.insert(dims.begin() + 2, 1);
  if (dims.size() != 4 || dims[0] != 1)
    throw InputError("niti's windows slide over one or two axes of one sample");
  if (kernel_shape.empty() || node.Ints("kernel_shape", kernel_shape) != kernel_shape)
    throw InputError("its kernel_shape is missing, or is not that of its weights");
  kernel = ForImage(kernel_shape, 1, 1);
  strides = ForImage(node.Ints("strides"), 1, 1);
  dilations = ForImage(node.Ints("dilations"), 1, 1);
  pads = ForImage(node.Ints("pads"), 2, 0);
  auto_pad = node.Choice("auto_pad", {"NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER"});
  if (auto_pad != "NOTSET" && is_padded()) throw InputError("it has both pads and auto_pad");
  for (size_t i = 0; i < 2; ++i) {
    if (kernel[i] == 1) dilations[i] = 1;
  }
}

Sizes Sliding::ForImage(Sizes sizes, size_t each, int64_t absent) const {
  if (sizes.empty()) sizes.assign(axes_ * each, absent);
  if (sizes.size() != axes_ * each) throw InputError("its attributes do not fit its input");
  if (axes_ == 1)
    sizes = each == 1 ? Sizes{absent, sizes[0]} : Sizes{absent, sizes[0], absent, sizes[1]};
  for (const int64_t size : sizes) {
    if (size < absent || size > kMaxWindow)
      throw InputError("a window's sizes must be from ", absent, " to ", kMaxWindow);
  }
  return sizes;
}

void Sliding::FitPads(bool rounds_up) {
  for (size_t i = 0; i < 2; ++i) {
    if (auto_pad.starts_with("SAME")) {
      const int64_t total = std::max<int64_t>(
          0, (CeilDiv(extent(i), strides[i]) - 1) * strides[i] + span(i) - extent(i));
      pads[i] = (total + (auto_pad == "SAME_LOWER" ? 1 : 0)) / 2;
      pads[i + 2] = total - pads[i];
    }
    const int64_t spare = extent(i) + pads[i] + pads[i + 2] - span(i);
    // No window starts in the padding at the end.
    const int64_t last = RoundUp(spare, strides[i]);
    if (rounds_up && spare > -strides[i] && last < extent(i) + pads[i]) overhang[i] = last - spare;
    if (spare + overhang[i] < 0) throw InputError("its window is larger than its input");
  }
}

void Sliding::PadInput(Budget& budget) {
  input_.array = WithBorder(input_.array, std::exchange(pads, Sizes(4)), kZeroPadding, budget);
}

void Sliding::TakeBorder(int padding, Budget& budget) {
  const std::vector<Sizes> lines = LinesOf(input_.array);
  const auto is_inside = [&](int64_t index) { return index != padding; };
  Budget scratch;
  Sizes border(4);
  Array inner = input_.array;
  for (int64_t i = 0; i < 2; ++i) {
    const Sizes& line = lines[2 + i];
    border[i] = std::ranges::find_if(line, is_inside) - line.begin();
    border[i + 2] = std::ranges::find_if(line | std::views::reverse, is_inside) - line.rbegin();
    const Sizes all = Iota(std::ssize(line));
    inner = Take(inner, 2 + i, {all.begin() + border[i], all.end() - border[i + 2]}, scratch);
  }
  if (border == Sizes(4)) return;
  budget.Scan(input_.array.size());
  if (*WithBorder(inner, border, padding, scratch).values != *input_.array.values) return;
  input_.array = inner;
  for (size_t i = 0; i < 4; ++i) pads[i] += border[i];
}

Layout Sliding::layout() const {
  return turned_ ? Layout{{Sizes{0, 3}, Sizes{2}, Sizes{1}}} : Layout::ChannelsFirst(4);
}

void Sliding::Place(Builder& builder) {
  const Layout found = LayoutOf(input_);
  const auto lies = [&](size_t i, int side) {
    return extent(i) == 1 || found.SideOf(static_cast<int64_t>(2 + i)) == side;
  };
  turned_ = lies(0, kWidth) && lies(1, kHeight) && extent(0) * extent(1) > 1;
  if (!turned_) builder.ReshapeInput(input_, layout());
  input_ = Arrange(builder, input_, layout());
  builder.Settle();
}

bool Sliding::is_padded() const { return pads != Sizes(4) || overhang != Sizes(2); }

bool Sliding::covers_all() const {
  return !is_padded() && kernel == Sizes{extent(0), extent(1)} && dilations == Sizes{1, 1};
}

Sizes Sliding::Turned(const Sizes& sizes) const {
  Sizes result = sizes;
  for (size_t i = 0; turned_ && i < sizes.size(); ++i) result[i] = sizes[i ^ 1];
  return result;
}

nlohmann::json Sliding::Table(const char* type) const {
  nlohmann::json table = {
      {"type", type},
      {"kernel", Turned(kernel)},
      {"stride", Turned(strides)},
      {"padding", Turned({pads[0], pads[1], pads[2] + overhang[0], pads[3] + overhang[1]})}};
  if (dilations != Sizes{1, 1}) table["dilation"] = Turned(dilations);
  return table;
}

Sizes Sliding::OutputSizes() const {
  Sizes sizes(2);
  for (size_t i = 0; i < 2; ++i)
    sizes[i] = (extent(i) + pads[i] + pads[i + 2] + overhang[i] - span(i)) / strides[i] + 1;
  return sizes;
}

Value Sliding::Append(Builder& builder, const nlohmann::json& table, int64_t channels,
                      const Sizes& sizes, FloatLayer floats) const {
  const Sizes dims = {1, channels, sizes[0], sizes[1]};
  return builder.Append(table, {&input_}, layout().ShapeOf(dims), std::move(floats))
      .With(builder.Indices(dims, layout()));
}

Value Sliding::AsOutput(const Value& image) const {
  const Sizes& dims = image.array.dims;
  return axes_ == 2 ? image : image.With(image.array.Reshaped({1, dims[1], dims[3]}));
}

}  // namespace niti::onnx_import
