#include "core/data/class_targets.h"

#include <algorithm>

#include "core/base/text.h"
#include "core/data/class_sets.h"

namespace niti {

std::vector<int32_t> ClassTargets::ClassesOf(const Sample& sample) {
  // YOLO's files and masks have only numbers, to which --classes can give names.
  const auto by_number = [&](const std::string& name) -> std::optional<int32_t> {
    const int64_t number = ParseInteger(name).value_or(-1);
    if (number < 0 || number >= std::ssize(schema_.classes) ||
        std::ranges::any_of(
            schema_.classes, [](const std::string& own) { return ParseInteger(own).has_value(); }))
      return std::nullopt;
    return static_cast<int32_t>(number);
  };
  std::vector<int32_t> classes;
  for (const auto& [name, is_present] : MembersOf(sample.label)) {
    const std::optional<int32_t> named = finder_.Find(name);
    const std::optional<int32_t> found = named ? named : by_number(name);
    if (!named && found && is_present) {
      unknown_.Add(Concat("classes that have only numbers, which are taken to count ",
                          ListOf(schema_.classes), " from 0"),
                   PlaceOf(sample));
    }
    if (!found && is_present) {
      unknown_.Add(Concat("samples whose class '", Printable(name),
                          "' is passed over, since the job lacks it"),
                   PlaceOf(sample));
    }
    classes.push_back(is_present ? found.value_or(-1) : -1);
  }
  return classes;
}

void ClassTargets::Append(const Sample& sample, std::vector<int32_t>& targets) {
  const std::vector<int32_t> classes = ClassesOf(sample);
  const int64_t size = schema_.objective().TargetShape(schema_.shape, schema_.Outputs()).size();
  targets.resize(targets.size() + size);
  int32_t* next = std::span(targets).last(size).data();
  for (const int32_t label : classes) {
    if (label >= 0 && !schema_.task().has_annotations()) next[label] = 1;
  }
  for (const Box& box : sample.boxes) {
    if (classes[box.label] < 0) continue;
    for (const int32_t value : {classes[box.label] + 1, box.left, box.top, box.right, box.bottom})
      *next++ = value;
  }
  std::ranges::transform(sample.mask, reinterpret_cast<uint8_t*>(next), [&](uint8_t own) {
    return own == kVoid || classes[own] < 0 ? kVoid : static_cast<uint8_t>(classes[own]);
  });
}

}  // namespace niti
