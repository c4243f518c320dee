#include "core/data/load.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/sample_store.h"
#include "core/nn/architecture.h"
#include "core/nn/feature_cache.h"

namespace niti {
namespace {

constexpr double kLargestValue = 1e100;

void CheckValues(const Sample& sample) {
  const auto usable = [](double value) { return std::abs(value) <= kLargestValue; };
  if (!std::ranges::all_of(sample.values, usable)) {
    throw InputError(PlaceOf(sample),
                     " has a value that is NaN, infinite or beyond 1e100; mend or remove it");
  }
}

// To nearest, with halves away from zero.
int8_t Quantise(double value) {
  const double clamped = std::clamp(value, -127.0, 127.0);
  return static_cast<int8_t>(clamped + std::copysign(0.5, clamped));
}

// The least at which every value is within 128 units, so that at most the last unit saturates.
int ExponentOf(const Sample& sample, const Schema& schema) {
  constexpr int kWidest = 20;
  const size_t channels = schema.shape.channels;
  double largest = 0;
  for (size_t c = 0; c < channels; ++c) {
    double gap = 0;
    for (size_t i = c; i < sample.values.size(); i += channels)
      gap = std::max(gap, std::abs(sample.values[i] - schema.mean[c]));
    largest = std::max(largest, gap / schema.deviation[c]);
  }
  int exponent = -kWidest;
  while (exponent < kWidest && largest > std::ldexp(128, exponent)) ++exponent;
  return exponent;
}

}  // namespace

Summary Summarise(const Source& source) {
  const Layout& layout = source.layout();
  Summary summary{
      .shape = layout.shape, .columns = layout.columns, .label_column = layout.label_column};
  // Sums are taken about the first value, which keeps them exact for whole numbers.
  const size_t channels = layout.shape.channels;
  std::vector<double> origins;
  std::vector<double> sums(channels);
  std::vector<double> squares(channels);
  source.ForEach([&](const Sample& sample) {
    CheckValues(sample);
    if (summary.samples++ == 0)
      origins.assign(sample.values.data(), sample.values.data() + channels);
    for (size_t c = 0; c < channels; ++c) {
      double sum = 0;
      double square = 0;
      for (size_t i = c; i < sample.values.size(); i += channels) {
        const double gap = sample.values[i] - origins[c];
        sum += gap;
        square += gap * gap;
      }
      sums[c] += sum;
      squares[c] += square;
    }
    if (!sample.label.empty()) ++summary.classes[std::string(sample.label)];
    if (std::ssize(summary.classes) > kMaxClasses) {
      throw InputError(PlaceOf(sample), ": there are more than ", kMaxClasses,
                       " classes; check which column or array is the label");
    }
  });
  if (summary.samples == 0) throw InputError(layout.path, " has no samples");
  const auto count = static_cast<double>(summary.samples * layout.shape.pixels());
  for (size_t c = 0; c < channels; ++c) {
    const double gap = sums[c] / count;
    summary.channels.push_back(
        ToMoments(origins[c] + gap, std::sqrt(std::max(0.0, squares[c] / count - gap * gap))));
  }
  try {
    CheckSummary(summary);
  } catch (const InputError& error) {
    throw InputError(layout.path, ": ", error.what());
  }
  return summary;
}

ReadOptions OptionsFor(const Schema& schema, ReadOptions options) {
  options.shape = schema.shape;
  options.centre_crop = schema.imported;
  options.columns = schema.columns;
  options.usual_label_column = schema.label_column;
  return options;
}

Dataset LoadDataset(const Source& source, const Schema& schema, const LoadRules& rules) {
  Dataset data{.shape =
                   Reshaped(source.layout().shape, {.shape = schema.shape}, source.layout().path)};
  std::map<std::string_view, int32_t> classes;
  for (const std::string& name : schema.classes) classes.emplace(name, classes.size());
  const size_t channels = schema.shape.channels;
  SampleStore store;
  std::vector<int8_t> exponents;
  std::string stranger;  // the first sample of another class
  std::vector<int8_t> row(schema.shape.size());
  source.ForEach([&](const Sample& sample) {
    CheckValues(sample);
    if (std::ssize(data.labels) == kMaxSamples)
      throw InputError(source.layout().path, " has more than ", kMaxSamples, " samples");
    const auto match = classes.find(sample.label);
    if (rules.labelled && match == classes.end()) {
      if (sample.label.empty()) throw InputError(PlaceOf(sample), " has no label");
      if (stranger.empty()) {
        stranger = Concat(PlaceOf(sample), " has class '", Printable(sample.label),
                          "', which is not one of the job's (", ListOf(schema.classes),
                          "); mend the label, or start a job that lists it in 'classes'");
      }
      if (!rules.leave_out) throw InputError(stranger);
      return rules.leave_out(sample);
    }
    data.labels.push_back(rules.labelled ? match->second : -1);
    const int exponent = schema.imported ? ExponentOf(sample, schema) : kInputExponent;
    if (schema.imported) exponents.push_back(static_cast<int8_t>(exponent));
    const double units = std::ldexp(1, -exponent);
    for (size_t c = 0; c < channels; ++c) {
      const double mean = schema.mean[c];
      const double scale = units / schema.deviation[c];
      for (size_t i = c; i < row.size(); i += channels)
        row[i] = Quantise((sample.values[i] - mean) * scale);
    }
    store.Append(row);
    if (rules.observe) rules.observe(sample);
  });
  if (data.labels.empty() && !stranger.empty()) throw InputError(stranger);
  if (data.labels.empty()) throw InputError(source.layout().path, " has no samples");
  data.features = std::make_shared<FeatureCache>(store.spare_bytes());
  if (schema.imported) data.exponents = std::make_shared<std::vector<int8_t>>(std::move(exponents));
  data.values = store.Finish();
  data.rows.resize(data.labels.size());
  std::iota(data.rows.begin(), data.rows.end(), 0);
  return data;
}

void LogLayout(const Layout& layout, int64_t samples) {
  const Shape& shape = layout.shape;
  LogInfo(layout.path, ": ", layout.format, ", ", samples,
          samples == 1 ? " sample of " : " samples of ",
          shape.pixels() == 1 ? Concat(shape.channels, " features") : ToString(shape));
  for (const std::string& note : layout.notes) LogInfo("  ", note);
}

std::string DataSha256(const Dataset& data) {
  Hasher hasher;
  for (int64_t n = 0; n < data.size(); ++n)
    hasher.Add(BytesOf(std::span(data.sample(n), data.shape.size())));
  hasher.Add(BytesOf(data.labels));
  if (data.exponents) hasher.Add(BytesOf(*data.exponents));
  return Hex(hasher.Finish());
}

}  // namespace niti
