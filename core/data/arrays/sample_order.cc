#include "core/data/arrays/sample_order.h"

#include <algorithm>

namespace niti {

std::vector<int64_t> Squeezed(std::span<const int64_t> sizes) {
  std::vector<int64_t> squeezed(sizes.begin(), sizes.end());
  std::erase(squeezed, 1);
  return squeezed;
}

bool HasChannelsFirst(std::span<const int64_t> sizes, const Shape& shape,
                      const ReadOptions& options, const std::string& array) {
  const InputOrder own = options.signature.input_order;
  const std::string& asked = options.channels;
  const std::vector<int64_t> squeezed = Squeezed(sizes);
  // A flat sample is in niti's order, as a row of a table is, unless the network takes flat ones.
  if (squeezed.size() <= 1)
    return asked.empty() ? own == InputOrder::kFlatChannelsFirst : asked == "first";
  const std::vector<int64_t> first = {shape.channels, shape.height, shape.width};
  const std::vector<int64_t> last = {shape.height, shape.width, shape.channels};
  // A sequence's two axes are swapped only for a network that has them so, or on request.
  const bool may_be_first =
      asked.empty() ? own != InputOrder::kChannelsLast || sizes.size() == 3 : asked == "first";
  const bool fits_first = may_be_first && squeezed == Squeezed(first);
  const bool fits_last = asked != "first" && squeezed == Squeezed(last);
  if (fits_first != fits_last) return fits_first;
  if (fits_first) {
    const bool is_just_first = std::ranges::equal(sizes, first);
    if (is_just_first != std::ranges::equal(sizes, last)) return is_just_first;
    return own != InputOrder::kChannelsLast;
  }
  std::string orders = BatchText(Squeezed(last));
  if (Squeezed(first) != Squeezed(last))
    orders +=
        Concat(" with --channels last, or ", BatchText(Squeezed(first)), " with --channels first");
  throw LayoutError("", false,
                    Concat(array, " is ", BatchText(sizes), ", but the model takes ", orders));
}

}  // namespace niti
