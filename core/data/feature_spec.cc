#include "core/data/feature_spec.h"

#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/class_names.h"
#include "core/device/calendar.h"

namespace niti {

int FeatureSpec::Indicators() const {
  size_t count = has_calendar ? kCalendarInputs : 0;
  for (const Category& category : categories) count += category.values.size();
  return static_cast<int>(count);
}

std::vector<std::string> InputNames(const std::vector<std::string>& columns,
                                    const FeatureSpec& feature_spec) {
  std::vector<std::string> names = columns;
  for (const Category& category : feature_spec.categories) {
    if (category.column.empty()) return {};
    for (const std::string& value : category.values)
      names.push_back(Concat(category.column, "=", value));
  }
  if (feature_spec.has_calendar)
    names.insert(names.end(),
                 {"sin(day)", "cos(day)", "sin(week)", "cos(week)", "sin(year)", "cos(year)"});
  return names;
}

bool IsNormalLabel(std::string_view label, const FeatureSpec& feature_spec) {
  const std::string name = FoldedName(label);
  if (!feature_spec.normal.empty()) return name == FoldedName(feature_spec.normal);
  return IsOneOf(name, {"0", "false", "no", "none", "normal", "nominal", "ok", "good", "healthy",
                        "benign", "no anomaly", "no failure", "no fault"});
}

nlohmann::json ToJson(const FeatureSpec& feature_spec) {
  nlohmann::json categories = nlohmann::json::array();
  for (const auto& [column, place, values] : feature_spec.categories)
    categories.push_back({{"column", column}, {"place", place}, {"values", values}});
  nlohmann::json json = {{"task", feature_spec.task->name()},
                         {"targets", feature_spec.targets},
                         {"normal", feature_spec.normal},
                         {"categories", categories},
                         {"window", feature_spec.window},
                         {"stride", feature_spec.stride},
                         {"series_column", feature_spec.series_column},
                         {"clock_column", feature_spec.clock_column},
                         {"sample_rate", feature_spec.sample_rate}};
  if (feature_spec.horizon > 0) {
    json.update({{"horizon", feature_spec.horizon},
                 {"season", feature_spec.season},
                 {"calendar", feature_spec.has_calendar}});
  }
  return json;
}

FeatureSpec FeatureSpecFromJson(const nlohmann::json& json) {
  const auto count = [](const nlohmann::json& value) {
    if (!value.is_number_unsigned() || value > INT32_MAX)
      throw InputError("a count is out of range");
    return value.get<int>();
  };
  try {
    FeatureSpec feature_spec{.task = &ParseTask(json.at("task")),
                             .targets = json.at("targets"),
                             .normal = json.at("normal"),
                             .window = count(json.at("window")),
                             .stride = count(json.at("stride")),
                             .series_column = json.at("series_column"),
                             .clock_column = json.at("clock_column"),
                             .sample_rate = count(json.at("sample_rate"))};
    if (json.contains("horizon")) {
      feature_spec.horizon = count(json.at("horizon"));
      feature_spec.season = count(json.at("season"));
      json.at("calendar").get_to(feature_spec.has_calendar);
    }
    for (const nlohmann::json& category : json.at("categories"))
      feature_spec.categories.push_back(
          {category.at("column"), count(category.at("place")), category.at("values")});
    return feature_spec;
  } catch (const nlohmann::json::exception&) {
    throw InputError("its feature spec is incomplete");
  }
}

}  // namespace niti
