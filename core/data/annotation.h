#ifndef NITI_CORE_DATA_ANNOTATION_H_
#define NITI_CORE_DATA_ANNOTATION_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "core/data/tally.h"

namespace niti {

// A box as a file of labels has it. Its edges are shares of the photo's sides, in the order of
// Box's.
struct NamedBox {
  std::string name;
  std::array<double, 4> edges{};

  bool operator==(const NamedBox&) const = default;
};

// Where the classes are in a photo. They are numbered by their order in the label.
struct Annotation {
  // Mends what it can, and counts that under `place`.
  static Annotation OfBoxes(const std::vector<NamedBox>& boxes, std::string_view place,
                            Tally& tally);

  // `name_of` gives the class of a pixel's value, or nothing for a pixel of no class. The mask is
  // resized to `shape`. Throws InputError if it has too many values.
  static Annotation OfMask(std::span<const uint32_t> values, const Shape& from, const Shape& shape,
                           const std::function<std::string(uint32_t)>& name_of,
                           std::string_view place);

  // It must outlive the sample.
  void Label(Sample& sample) const {
    sample.label = label;
    sample.boxes = boxes;
    sample.mask = mask;
  }

  std::string label;
  std::vector<Box> boxes;
  std::vector<uint8_t> mask;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_ANNOTATION_H_
