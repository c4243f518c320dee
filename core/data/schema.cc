#include "core/data/schema.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

#include "core/base/error.h"
#include "core/base/text.h"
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

template <typename Described>
void CheckLayout(const Described& data) {
  CheckShape(data.shape);
  CheckNames(data.columns, "column");
  if (!data.label_column.empty()) CheckName(data.label_column, "column");
  if (!data.columns.empty() && std::ssize(data.columns) != data.shape.size()) {
    throw InputError(data.columns.size(), " columns do not make samples of ", ToString(data.shape));
  }
}

// Equal for data that differs at most in the order of its columns.
std::string LayoutKey(const Summary& summary) {
  std::vector<std::string> columns = summary.columns;
  if (summary.shape.pixels() == 1) std::ranges::sort(columns);
  std::string key = ToString(summary.shape);
  for (const std::string& column : columns) key += '\0' + column;
  return key;
}

// The summary's channels in the order of `base`.
std::vector<Moments> ChannelsLike(const Summary& base, const Summary& summary) {
  if (summary.columns == base.columns) return summary.channels;
  std::map<std::string_view, Moments> by_name;
  for (size_t c = 0; c < summary.columns.size(); ++c)
    by_name[summary.columns[c]] = summary.channels[c];
  std::vector<Moments> channels;
  channels.reserve(base.columns.size());
  for (const std::string& column : base.columns) channels.push_back(by_name[column]);
  return channels;
}

}  // namespace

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
  if (std::ssize(schema.mean) != schema.shape.channels ||
      schema.deviation.size() != schema.mean.size()) {
    throw InputError("'mean' and 'deviation' need one value, or one for each of the ",
                     schema.shape.channels, " channels");
  }
  for (size_t c = 0; c < schema.mean.size(); ++c) {
    if (!std::isfinite(schema.mean[c]) || !std::isnormal(schema.deviation[c]) ||
        schema.deviation[c] < 1e-200) {
      throw InputError("each 'mean' must be a number, and each 'deviation' above zero");
    }
  }
}

void CheckSummary(const Summary& summary) {
  CheckLayout(summary);
  for (const auto& [name, count] : summary.classes) CheckName(name, "class");
  const auto sane = [](const Moments& moments) {
    return moments.deviation >= 0 && moments.exponent >= -kMaxMomentExponent &&
           moments.exponent <= kMaxMomentExponent;
  };
  if (summary.samples < 1 || std::ssize(summary.classes) > kMaxClasses ||
      std::ssize(summary.channels) != summary.shape.channels ||
      !std::ranges::all_of(summary.channels, sane)) {
    throw InputError("the data summary is malformed");
  }
}

void SetMeanAndDeviation(Schema& schema, const std::vector<double>& mean,
                         const std::vector<double>& deviation) {
  const auto spread = [&](const std::vector<double>& values) {
    return values.size() == 1 ? std::vector(schema.shape.channels, values[0]) : values;
  };
  schema.mean = spread(mean);
  schema.deviation = spread(deviation);
}

std::vector<std::string> NumberedClasses(int count) {
  std::vector<std::string> names(count);
  for (int i = 0; i < count; ++i) names[i] = std::to_string(i);
  return names;
}

void SortClasses(std::vector<std::string>& classes) {
  std::ranges::sort(classes, {}, [](const std::string& name) {
    const std::optional<int64_t> number = ParseInteger(name);
    return std::tuple(!number, number.value_or(0), std::string_view(name));
  });
}

Schema AgreeSchema(std::span<const Summary> summaries) {
  std::map<std::string, std::vector<const Summary*>> layouts;
  for (const Summary& summary : summaries) layouts[LayoutKey(summary)].push_back(&summary);
  const auto& alike = std::ranges::max_element(layouts, {}, [](const auto& entry) {
                        return entry.second.size();
                      })->second;
  const Summary& base = *alike.front();
  Schema schema{.shape = base.shape, .columns = base.columns, .label_column = base.label_column};

  std::set<std::string> classes;
  for (const Summary& summary : summaries) {
    for (const auto& [name, count] : summary.classes) classes.insert(name);
  }
  schema.classes.assign(classes.begin(), classes.end());
  SortClasses(schema.classes);

  // Chan's pairwise update of the mean and variance.
  schema.mean.assign(base.shape.channels, 0);
  std::vector<double> variance(base.shape.channels);
  double total = 0;
  for (const Summary* summary : alike) {
    total += static_cast<double>(summary->samples);
    const double share = static_cast<double>(summary->samples) / total;
    const std::vector<Moments> channels = ChannelsLike(base, *summary);
    for (size_t c = 0; c < channels.size(); ++c) {
      const double gap = std::ldexp(channels[c].mean, channels[c].exponent) - schema.mean[c];
      const double deviation = std::ldexp(channels[c].deviation, channels[c].exponent);
      schema.mean[c] += share * gap;
      variance[c] = (1 - share) * (variance[c] + share * gap * gap) + share * deviation * deviation;
    }
  }
  for (const double square : variance)
    schema.deviation.push_back(square > 0 ? std::sqrt(square) : 1);
  return schema;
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
