#include "client/allowed_columns.h"

#include "client/ineligible.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr const char* kForbidden =
    "the job would read a column that its --allow-columns leaves out";

// Those whose cells the rules would bring in under other names.
std::vector<std::string> ColumnsOf(const ReadingRules& rules) {
  std::vector<std::string> columns;
  for (const auto* names : {&rules.pivot, &rules.time_columns}) {
    if (!TurnsGuessOff(*names)) columns.insert(columns.end(), names->begin(), names->end());
  }
  return columns;
}

}  // namespace

AllowedColumns::AllowedColumns(const std::vector<std::string>& names) {
  for (const std::string& name : names) names_.insert(Lowercase(name));
}

std::string AllowedColumns::FirstForbidden(std::vector<std::string> columns,
                                           const std::string& label,
                                           const FeatureSpec& feature_spec) const {
  columns.insert(columns.end(), feature_spec.targets.begin(), feature_spec.targets.end());
  columns.insert(columns.end(), {feature_spec.series_column, feature_spec.clock_column});
  for (const Category& category : feature_spec.categories) columns.push_back(category.column);
  for (const std::string& one :
       feature_spec.task->has_numeric_labels() ? Split(label, ',') : std::vector{label})
    columns.push_back(one);
  for (const std::string& column : columns) {
    if (!column.empty() && !names_.contains(Lowercase(column))) return column;
  }
  return "";
}

void AllowedColumns::CheckJob(const Job& job, const Schema& schema) const {
  if (names_.empty()) return;
  for (const std::string& column :
       {FirstForbidden(job.columns, job.label_column, job.feature_spec),
        FirstForbidden(schema.columns, schema.label_column, schema.feature_spec),
        FirstForbidden(ColumnsOf(job.rules), "", {}),
        FirstForbidden(ColumnsOf(schema.rules), "", {})}) {
    if (column.empty()) continue;
    throw Ineligible(kForbidden, Concat("the job reads the column '", Printable(column),
                                        "', which --allow-columns leaves out"));
  }
}

void AllowedColumns::CheckLayout(const Layout& layout) const {
  if (names_.empty()) return;
  const std::vector<Category>& categories = layout.feature_spec.categories;
  const bool by_name =
      !layout.columns.empty() || (!categories.empty() && !categories[0].column.empty());
  const std::string column =
      FirstForbidden(layout.columns, layout.label_column, layout.feature_spec);
  if (by_name && column.empty()) return;
  throw Ineligible(
      kForbidden,
      by_name ? Concat("the job would read the column '", Printable(column),
                       "', which --allow-columns leaves out; --ignore-columns hides one from jobs "
                       "that name none")
              : Concat("the job would not read ", layout.path,
                       " by the names of its columns, as --allow-columns needs"),
      Ineligible::Until::kDataChanges);
}

}  // namespace niti
