#include "core/runtime/streamed/panel.h"

namespace niti::streamed {

void GatherWindow(const ConvShape& shape, const int8_t* sample, int y, int x, int first, int count,
                  int8_t* to) {
  if (count == 0) return;
  const Window& window = shape.window;
  const int depth = shape.group_inputs();
  const int left = x * window.stride_x - window.pad_x;
  const int right = left + window.width;
  const int inside = Min(right, shape.input.width);
  int line = y * window.stride_y - window.pad_y + first / depth / window.width;
  int column = left + first / depth % window.width;
  for (int channel = first % depth; count > 0; channel = 0) {
    const bool is_padding =
        line < 0 || line >= shape.input.height || column < 0 || column >= inside;
    // With one group, a line of the window is one stretch of the input.
    const int places = !is_padding && shape.groups == 1 ? inside - column : 1;
    const int length = Min(count, places * depth - channel);
    if (is_padding) {
      __builtin_memset(to, 0, length);
    } else {
      isa::Copy(sample + (line * shape.input.width + column) * shape.input.channels + channel,
                length, to);
    }
    to += length;
    count -= length;
    column += places;
    if (column < right) continue;
    column = left;
    ++line;
  }
}

}  // namespace niti::streamed
