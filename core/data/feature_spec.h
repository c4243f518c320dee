#ifndef NITI_CORE_DATA_FEATURE_SPEC_H_
#define NITI_CORE_DATA_FEATURE_SPEC_H_

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "core/task/registry.h"

namespace niti {

inline constexpr size_t kMaxCategoryValues = 256;
inline constexpr int kMaxRowsInWindow = 1 << 16;

// A column of words. Each value is an input of its own, which is 1 or 0.
struct Category {
  std::string column;  // empty in a table with no header
  int place = 0;       // there, its index once the label is taken out
  std::vector<std::string> values;

  bool operator==(const Category&) const = default;
};

// What samples are made of, and what they are for. Release 0.1 knew only the default spec,
// which is called plain.
struct FeatureSpec {
  const Task* task = &DefaultTask();  // never null
  std::vector<std::string> targets;   // the names of numeric labels
  std::string normal;                 // the label of what is no anomaly, if it is not a usual one
  std::vector<Category> categories;   // their inputs come after the numbers
  int window = 0;                     // rows or frames in a sample; 0 unless these are recordings
  int stride = 0;
  std::string series_column;
  std::string clock_column;
  int sample_rate = 0;  // at which sound is analysed; 0 unless this is sound
  // Of a forecast, whose targets are the first of its columns.
  int horizon = 0;            // the rows to come
  int season = 0;             // the rows after which the series repeats, for the baseline
  bool has_calendar = false;  // its inputs come last

  bool operator==(const FeatureSpec&) const = default;
  bool is_plain() const { return *this == FeatureSpec(); }

  // How many inputs the categories and the calendar make in a row.
  int Indicators() const;
};

// The columns, and then "column=value" for each indicator. Empty if the columns have no names.
std::vector<std::string> InputNames(const std::vector<std::string>& columns,
                                    const FeatureSpec& feature_spec);

// Whether a label says that a sample is no anomaly.
bool IsNormalLabel(std::string_view label, const FeatureSpec& feature_spec);

nlohmann::json ToJson(const FeatureSpec& feature_spec);

// Throws InputError.
FeatureSpec FeatureSpecFromJson(const nlohmann::json& json);

}  // namespace niti

#endif  // NITI_CORE_DATA_FEATURE_SPEC_H_
