#include "core/data/arrays/label_array.h"

#include <algorithm>

#include "core/data/class_sets.h"

namespace niti {

LabelArray::LabelArray(const ArrayPlace& place, LabelKind kind, const Shape& shape)
    : array_(place), kind_(kind), shape_(shape) {
  const std::vector<int64_t>& sizes = array_.dimensions();
  const bool has_tables = sizes.size() >= 3 && !array_.type().is_text();
  if (kind == LabelKind::kBoxes &&
      (!has_tables || sizes.size() > 3 || sizes[2] != kBoxTargets.channels)) {
    throw InputError(
        array_.name(),
        " must be [samples, boxes, 5], with each box's class, left, top, right and bottom");
  }
  if (kind == LabelKind::kMask &&
      (!has_tables || sizes[1] != shape.height || array_.row_size() != shape.pixels()))
    throw InputError(array_.name(), " must be masks of [samples, ", shape.height, ", ", shape.width,
                     "]");
}

void LabelArray::Read(Sample& sample) {
  const bool has_flags =
      kind_ == LabelKind::kClassSet && !array_.type().is_text() && array_.dimensions().size() > 1;
  if (kind_ >= LabelKind::kBoxes || has_flags) {
    row_.resize(array_.row_size());
    array_.ReadNumbers(row_);
  }
  if (kind_ >= LabelKind::kBoxes) {
    annotation_ = kind_ == LabelKind::kBoxes ? Boxes(sample) : Mask(sample);
  } else {
    annotation_.label = has_flags ? ClassSet(sample) : array_.ReadName();
    if (annotation_.label.empty() && kind_ == LabelKind::kClassSet) annotation_.label = kNoClasses;
  }
  annotation_.Label(sample);
}

std::string LabelArray::ClassSet(const Sample& sample) const {
  std::string label;
  for (size_t c = 0; c < row_.size(); ++c) {
    if (row_[c] != 0 && row_[c] != 1)
      throw InputError(array_.name(), ", row ", sample.row, ": each class must have a 1 or a 0");
    AddToClassSet({std::to_string(c), row_[c] == 1}, label);
  }
  return label;
}

std::string LabelArray::ClassOf(double number, const Sample& sample) const {
  const std::optional<std::string> name = ClassOfNumber(number);
  if (!name || number > INT32_MAX)
    throw InputError(array_.name(), ", row ", sample.row, ": a class must be a whole number");
  return *name;
}

Annotation LabelArray::Boxes(const Sample& sample) {
  std::vector<NamedBox> boxes;
  for (std::span<const double> rest = row_; !rest.empty();
       rest = rest.subspan(kBoxTargets.channels)) {
    if (rest[0] < 0) continue;
    boxes.push_back({ClassOf(rest[0], sample),
                     {rest[1] / shape_.width, rest[2] / shape_.height, rest[3] / shape_.width,
                      rest[4] / shape_.height}});
  }
  return Annotation::OfBoxes(boxes, PlaceOf(sample), mended_);
}

// A negative value is of no class.
Annotation LabelArray::Mask(const Sample& sample) const {
  std::vector<uint32_t> values(row_.size(), UINT32_MAX);
  for (size_t i = 0; i < values.size(); ++i) {
    if (row_[i] < 0) continue;
    if (i == 0 || row_[i] != row_[i - 1]) ClassOf(row_[i], sample);
    values[i] = static_cast<uint32_t>(row_[i]);
  }
  return Annotation::OfMask(
      values, shape_, shape_,
      [](uint32_t value) { return value == UINT32_MAX ? "" : std::to_string(value); },
      PlaceOf(sample));
}

}  // namespace niti
