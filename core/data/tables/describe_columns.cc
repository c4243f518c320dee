#include "core/data/tables/describe_columns.h"

#include <algorithm>

#include "core/base/text.h"

namespace niti {
namespace {

class ColumnDescriber {
 public:
  ColumnDescriber(const Survey& survey, const ColumnRoles& roles, const ReadOptions& options)
      : survey_(survey), table_(survey.table()), roles_(roles), options_(options) {
    for (size_t i = 0; i < table_.width(); ++i) {
      const Profile& profile = survey[i];
      description_.columns.push_back(
          {.name = roles.has_names ? NameOfColumn(table_, i) : std::to_string(i),
           .missing = survey.rows() - profile.numbers - profile.texts - profile.times});
    }
  }

  Description Describe(const std::vector<const char*>& left_out) && {
    DescribeLabel();
    DescribeInputs(left_out);
    DescribeClock();
    if (roles_.series) {
      const char* reason = options_.feature_spec.series_column.empty()
                               ? "by its name, and as it has few values"
                               : kAsGiven;
      Decide("series-column", {*roles_.series}, ColumnRole::kSeries, reason);
    }
    const std::vector<std::string>& missing = options_.rules.missing_values;
    if (!missing.empty())
      description_.decisions.push_back({"missing-values", ListOf(missing), kAsGiven, missing});
    return std::move(description_);
  }

 private:
  Decision& Decide(const char* key, const std::vector<size_t>& columns, ColumnRole role,
                   const std::string& reason) {
    Decision decision{.key = key, .reason = reason};
    std::vector<std::string> titles;
    for (const size_t i : columns) {
      DescribedColumn& column = description_.columns[i];
      if (column.role == ColumnRole::kLeftOut) column = {column.name, role, reason, column.missing};
      decision.setting.push_back(column.name);
      titles.push_back(table_.Title(i));
    }
    decision.choice = ListOf(titles);
    return description_.decisions.emplace_back(std::move(decision));
  }

  void DescribeLabel() {
    const LabelChoice& label = roles_.label;
    if (label.columns.empty()) return;
    const std::string reason =
        label.why.empty() ? kAsGiven : label.why.substr(0, label.why.find(';')).substr(2);
    Decision& decision = Decide("label-column", label.columns, ColumnRole::kLabel, reason);
    decision.note = Concat(label.columns.size() > 1 ? "the labels are " : "the label is ",
                           decision.choice, label.why);
  }

  void DescribeInputs(const std::vector<const char*>& left_out) {
    Decision inputs{.key = "columns",
                    .reason = options_.columns.empty() ? "all that have no other use" : kAsGiven};
    for (const size_t i : roles_.numbers) {
      description_.columns[i].role = ColumnRole::kNumber;
      description_.columns[i].reason =
          survey_[i].changes() == 0 ? "one number throughout" : "numbers";
      inputs.setting.push_back(description_.columns[i].name);
    }
    std::vector<size_t> words;
    for (const std::optional<size_t>& i : roles_.words) {
      if (!i) continue;
      words.push_back(*i);
      inputs.setting.push_back(description_.columns[*i].name);
    }
    inputs.choice = Counted(std::ssize(inputs.setting), "column");
    // Without names, only the others can be listed.
    if (roles_.by_position)
      inputs = {"ignore-columns", inputs.choice + " as inputs", inputs.reason};
    std::vector<std::string> others;
    for (size_t i = 0; i < left_out.size(); ++i) {
      if (left_out[i] == nullptr) continue;
      description_.columns[i].reason = left_out[i];
      others.push_back(Concat(table_.Title(i), " (", left_out[i], ")"));
      if (roles_.by_position && left_out[i] == std::string_view("ignored"))
        inputs.setting.push_back(std::to_string(i));
    }
    if (!others.empty()) inputs.note = "left out: " + ListOf(others, 12, 100);
    description_.decisions.push_back(std::move(inputs));
    if (words.empty()) return;
    const bool are_words =
        std::ranges::all_of(words, [&](size_t i) { return survey_[i].is_text(); });
    Decide("categories", words, ColumnRole::kCategory,
           are_words ? "few different words" : "words, or declared to be categories");
  }

  // In a table that niti has made, the keys are for the clocks of its sources.
  void DescribeClock() {
    if (!roles_.clock) {
      if (TurnsGuessOff(options_.rules.time_columns))
        description_.decisions.push_back({"time-column", kNoGuess, kAsGiven, {kNoGuess}});
      return;
    }
    const TableClock& clock = *roles_.clock;
    if (table_.declared().is_timeline) {
      description_.columns[0] = {description_.columns[0].name, ColumnRole::kClock,
                                 "the rows are joined by it"};
      const ReadingRules& rules = options_.rules;
      if (!rules.time_columns.empty())
        description_.decisions.push_back(
            {"time-column", ListOf(rules.time_columns), kAsGiven, rules.time_columns});
      if (!rules.time_format.empty())
        description_.decisions.push_back(
            {"time-format", rules.time_format, kAsGiven, {rules.time_format}});
      return;
    }
    std::vector<size_t> columns;
    columns.reserve(clock.parts.size());
    for (const TableClock::Part& part : clock.parts) columns.push_back(part.column);
    const char* guess =
        survey_[columns[0]].times > 0 ? "dates or times" : "by its name, or as it only rises";
    Decide("time-column", columns, ColumnRole::kClock,
           options_.rules.time_columns.empty() ? guess : kAsGiven);
    if (!clock.format.empty())
      description_.decisions.push_back(
          {"time-format", clock.format, clock.format_reason, {clock.format}});
  }

  const Survey& survey_;
  const Table& table_;
  const ColumnRoles& roles_;
  const ReadOptions& options_;
  Description description_;
};

}  // namespace

Description DescribeColumns(const Survey& survey, const ColumnRoles& roles,
                            const std::vector<const char*>& left_out, const ReadOptions& options) {
  return ColumnDescriber(survey, roles, options).Describe(left_out);
}

}  // namespace niti
