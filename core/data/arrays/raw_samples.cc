#include "core/data/arrays/raw_samples.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "core/base/files.h"
#include "core/base/text.h"
#include "core/data/arrays/array.h"
#include "core/data/arrays/array_source.h"
#include "core/data/summarise.h"
#include "core/data/zip.h"

namespace niti {

RawSamples::RawSamples(const Source& source, const Source::Visit& observe)
    : layout_(source.layout()) {
  const Task& task = *layout_.feature_spec.task;
  if (layout_.feature_spec.window > 0) {
    throw InputError(layout_.path,
                     " holds recordings, which stay whole; give each worker its own files, "
                     "or try 'niti simulate --partition folder'");
  }
  if (task.has_annotations()) {
    throw InputError(layout_.path,
                     " has boxes or masks, which stay with their photos; give each worker its own "
                     "folder, or try 'niti simulate'");
  }
  classes_ = AgreeSchema(std::array{Summarise(source)}).classes;
  std::map<std::string, int32_t, std::less<>> indices;
  for (const std::string& name : classes_) indices.emplace(name, indices.size());
  source.ForEach([&](const Sample& sample) {
    if (task.is_supervised() && sample.label.empty() && sample.targets.empty()) {
      if (!layout_.may_lack) throw InputError(PlaceOf(sample), " has no label");
      return source.Note("samples with no label are left out");
    }
    const auto [entry, is_new] = indices.emplace(sample.label, indices.size());
    if (is_new) classes_.emplace_back(sample.label);
    labels_.push_back(entry->second);
    targets_.insert(targets_.end(), sample.targets.begin(), sample.targets.end());
    Append(sample.values);
    if (observe) observe(sample);
  });
}

void RawSamples::Append(std::span<const double> values) {
  const auto is_byte = [](double value) {
    return value >= 0 && value <= 255 && value == std::floor(value);
  };
  if (doubles_.empty() && std::ranges::all_of(values, is_byte)) {
    bytes_.insert(bytes_.end(), values.begin(), values.end());
    return;
  }
  if (doubles_.empty()) doubles_.assign(bytes_.begin(), bytes_.end());
  bytes_ = std::vector<uint8_t>();
  doubles_.insert(doubles_.end(), values.begin(), values.end());
}

void RawSamples::WriteNpz(const std::string& path, std::span<const uint32_t> samples) const {
  const std::string_view all = doubles_.empty() ? BytesOf(bytes_) : BytesOf(doubles_);
  const size_t row = all.size() / labels_.size();
  std::string values;
  std::string targets;
  const size_t width = layout_.feature_spec.targets.size();
  std::vector<std::string> names;
  std::vector<int64_t> numbers;
  for (const uint32_t n : samples) {
    values += all.substr(n * row, row);
    targets += BytesOf(std::span(targets_).subspan(n * width, width));
    const std::string& name = names.emplace_back(classes_[labels_[n]]);
    if (const std::optional<int64_t> number = ParseInteger(name);
        number && ClassOfNumber(static_cast<double>(*number)) == name)
      numbers.push_back(*number);
  }
  const Shape& shape = layout_.shape;
  std::vector<int64_t> dimensions = {std::ssize(samples), shape.height, shape.width,
                                     shape.channels};
  if (shape.channels == 1) dimensions.pop_back();
  if (shape.pixels() == 1) dimensions = {std::ssize(samples), shape.channels};
  std::vector<std::pair<std::string, std::string>> entries = {
      {"x.npy", EncodeNpy(doubles_.empty() ? "|u1" : "<f8", dimensions, values)},
      {"y.npy", numbers.size() == names.size()
                    ? EncodeNpy("<i8", std::array{int64_t{std::ssize(numbers)}}, BytesOf(numbers))
                    : EncodeNpy(names)}};
  if (width > 0)
    entries[1].second =
        EncodeNpy("<f8", std::array{dimensions[0], static_cast<int64_t>(width)}, targets);
  if (!layout_.feature_spec.is_plain() ||
      std::ranges::any_of(doubles_, [](double value) { return std::isnan(value); }))
    entries.emplace_back(kFeatureSpecEntry, ToJson(layout_.feature_spec).dump());
  if (!layout_.columns.empty())
    entries.emplace_back("feature_names.npy", EncodeNpy(layout_.columns));
  WriteZip(path, entries);
}

}  // namespace niti
