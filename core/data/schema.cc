#include "core/data/schema.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/dsp/log_mel.h"
#include "core/nn/architecture.h"

namespace niti {
namespace {

constexpr int kMaxMomentExponent = 400;  // squares must not overflow

void CheckShape(const Shape& shape) {
  if (std::min({shape.height, shape.width, shape.channels}) < 1 ||
      shape.pixels() > kMaxSampleSize / shape.channels) {
    throw InputError("a sample must hold 1 to ", kMaxSampleSize, " values, not ", ToString(shape));
  }
}

void CheckName(const std::string& name, const char* kind) {
  if (name.empty() || name.size() > kMaxNameBytes || !IsUtf8(name)) {
    throw InputError(kind, " name '", Printable(name), "' is not 1 to ", kMaxNameBytes,
                     " bytes of UTF-8");
  }
}

void CheckNames(const std::vector<std::string>& names, const char* kind) {
  std::set<std::string_view> seen;
  for (const std::string& name : names) {
    CheckName(name, kind);
    if (!seen.insert(name).second)
      throw InputError(kind, " '", Printable(name), "' is named twice");
  }
}

void CheckFeatureSpec(const FeatureSpec& feature_spec, const Shape& shape) {
  CheckNames(feature_spec.targets, "target");
  for (const Category& category : feature_spec.categories) CheckNames(category.values, "category");
  const bool sound = feature_spec.sample_rate > 0;
  const bool windows_fit = feature_spec.window == 0
                               ? !sound
                               : feature_spec.window <= kMaxRowsInWindow &&
                                     feature_spec.stride >= 1 &&
                                     feature_spec.stride <= kMaxRowsInWindow &&
                                     (sound ? shape == Shape{feature_spec.window, kBands, 1}
                                            : shape.pixels() == feature_spec.window);
  if (!windows_fit || (sound && !IsAnalysisRate(feature_spec.sample_rate)))
    throw InputError("windows of ", feature_spec.window, " do not make samples of ",
                     ToString(shape));
  if (feature_spec.Indicators() > shape.channels ||
      (feature_spec.Indicators() > 0 && shape.pixels() != std::max(feature_spec.window, 1)))
    throw InputError("the categories do not fit samples of ", ToString(shape));
  if (feature_spec.targets.empty() == feature_spec.task->has_numeric_labels())
    throw InputError("a regression needs its targets, and no other task has any");
  const bool looks_ahead =
      feature_spec.horizon >= 1 && feature_spec.horizon <= kMaxRowsInWindow &&
      feature_spec.season >= 1 && feature_spec.season <= feature_spec.window &&
      std::ssize(feature_spec.targets) <= shape.channels - feature_spec.Indicators();
  if (feature_spec.task->forecasts() ? !looks_ahead || sound : feature_spec.horizon > 0)
    throw InputError(
        "a forecast needs a horizon, and a season within its window, and no other task has them");
}

template <typename Described>
void CheckLayout(const Described& data) {
  CheckShape(data.shape);
  CheckFeatureSpec(data.feature_spec, data.shape);
  CheckNames(data.columns, "column");
  if (!data.label_column.empty()) CheckName(data.label_column, "column");
  const int64_t row = data.shape.size() / std::max(data.feature_spec.window, 1);
  if (!data.columns.empty() && std::ssize(data.columns) != row - data.feature_spec.Indicators()) {
    throw InputError(data.columns.size(), " columns do not make samples of ", ToString(data.shape));
  }
}

void CheckScaling(const std::vector<double>& mean, const std::vector<double>& deviation,
                  size_t count) {
  if (mean.size() != count || deviation.size() != count)
    throw InputError("'mean' and 'deviation' need one value, or one for each of the ", count,
                     " channels");
  for (size_t c = 0; c < count; ++c) {
    if (!std::isfinite(mean[c]) || !std::isnormal(deviation[c]) || deviation[c] < 1e-200)
      throw InputError("each 'mean' must be a number, and each 'deviation' above zero");
  }
}

}  // namespace

std::vector<double> Schema::ChannelMeans() const {
  std::vector<double> means = mean;
  means.resize(shape.channels, 0);
  return means;
}

std::vector<double> Schema::ChannelDeviations() const {
  std::vector<double> deviations = deviation;
  deviations.resize(shape.channels, 1);
  return deviations;
}

bool Schema::NeedsSignatureFeature() const {
  if (task().has_array_labels() || (imported && task().reconstructs_input())) return true;
  if (feature_spec.window > 0 || shape.pixels() == 1 || shape.channels == 1) return false;
  // An image's own shape shows where its channels are, unless it is a cube.
  const bool is_cube = shape.height == shape.channels && shape.width == shape.channels;
  return signature.input_order == InputOrder::kFlatChannelsFirst ||
         (signature.input_order == InputOrder::kChannelsFirst &&
          (std::min(shape.height, shape.width) == 1 || is_cube));
}

Moments ToMoments(double mean, double deviation) {
  int exponent = 0;
  std::frexp(std::max(std::abs(mean), deviation), &exponent);
  exponent = std::max(exponent - 30, -kMaxMomentExponent);
  return {static_cast<int32_t>(std::lround(std::ldexp(mean, -exponent))),
          static_cast<int32_t>(std::lround(std::ldexp(deviation, -exponent))), exponent};
}

void CheckSchema(const Schema& schema) {
  CheckLayout(schema);
  CheckNames(schema.classes, "class");
  CheckScaling(schema.mean, schema.deviation, schema.Numbers());
  CheckScaling(schema.target_mean, schema.target_deviation, schema.feature_spec.targets.size());
  if (schema.imported && schema.compressed)
    throw InputError("an imported network cannot take compressed inputs");
  if (schema.task().reconstructs_input() && !schema.imported && !schema.compressed)
    throw InputError("finding anomalies needs compressed inputs");
  if (schema.signature.outputs.empty() ? schema.task().has_array_labels()
                                       : schema.signature.values != schema.Outputs())
    throw InputError("its signature does not fit its task");
}

void CheckGivenSchema(const std::vector<std::string>& classes,
                      const std::vector<std::string>& columns, const std::vector<double>& mean,
                      const std::vector<double>& deviation) {
  CheckNames(classes, "class");
  CheckNames(columns, "column");
  if (classes.size() == 1 || std::ssize(classes) > kMaxClasses)
    throw InputError("'classes' must name 2 to ", kMaxClasses, " classes, not ", classes.size());
  if (std::min(mean.size(), deviation.size()) > 1 && mean.size() != deviation.size())
    throw InputError("'mean' has ", mean.size(), " values, and 'deviation' ", deviation.size());
  CheckScaling(std::vector<double>(deviation.size()), deviation, deviation.size());
}

void CheckSummary(const Summary& summary) {
  CheckLayout(summary);
  for (const auto& [name, count] : summary.classes) CheckName(name, "class");
  const auto sane = [](const Moments& moments) {
    return moments.deviation >= 0 && moments.exponent >= -kMaxMomentExponent &&
           moments.exponent <= kMaxMomentExponent;
  };
  if (summary.samples < 1 || summary.independence < 1 || summary.independence > 1'000'000 ||
      std::ssize(summary.classes) > kMaxClasses ||
      std::ssize(summary.channels) != summary.shape.channels - summary.feature_spec.Indicators() ||
      summary.targets.size() != summary.feature_spec.targets.size() ||
      !std::ranges::all_of(summary.targets, sane) || !std::ranges::all_of(summary.channels, sane)) {
    throw InputError("the data summary is malformed");
  }
}

void SetMeanAndDeviation(Schema& schema, const std::vector<double>& mean,
                         const std::vector<double>& deviation) {
  const auto spread = [&](const std::vector<double>& values) {
    return values.size() == 1 ? std::vector(std::max(schema.Numbers(), 0), values[0]) : values;
  };
  schema.mean = spread(mean);
  schema.deviation = spread(deviation);
}

Shape ParseShape(std::string_view text) {
  std::string plain = Lowercase(text);
  std::ranges::replace(plain, ',', 'x');
  std::vector<int> sizes;
  for (const std::string& part : Split(plain, 'x')) {
    sizes.push_back(static_cast<int>(
        std::clamp<int64_t>(ParseInteger(part).value_or(0), 0, kMaxSampleSize + 1)));
  }
  if (sizes.empty() || sizes.size() > 3 || std::ranges::min(sizes) == 0) {
    throw InputError("'", Printable(text),
                     "' is not a shape; write HEIGHTxWIDTHxCHANNELS, such as 28x28x1");
  }
  const Shape shape = sizes.size() == 1
                          ? Shape{1, 1, sizes[0]}
                          : Shape{sizes[0], sizes[1], sizes.size() == 3 ? sizes[2] : 1};
  CheckShape(shape);
  return shape;
}

}  // namespace niti
