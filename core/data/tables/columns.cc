#include "core/data/tables/columns.h"

#include <algorithm>
#include <set>
#include <utility>

#include "core/base/text.h"
#include "core/data/tables/describe_columns.h"
#include "core/data/tables/doubts.h"
#include "core/data/tables/index_columns.h"
#include "core/data/tables/leaks.h"

namespace niti {
namespace {

constexpr size_t kMostIndicators = 4096;
constexpr std::array<const char*, 4> kIndexReasons = {nullptr, "timestamps", "row numbers", "ids"};

class Assigner {
 public:
  Assigner(const Table& table, const ReadOptions& options, OtherLabels others)
      : table_(table),
        options_(options),
        others_(others),
        survey_(table, options),
        reasons_(table.width()),
        taken_(table.width()) {
    const std::vector<Category>& known = options.feature_spec.categories;
    const bool job_names = !options.columns.empty() || (!known.empty() && !known[0].column.empty());
    by_name_ = job_names && !table.header().empty();
    roles_.by_position = !by_name_ && (options.settled || !HasDistinctNames());
    // An imported network takes its first table by position, and from then on knows the names.
    roles_.has_names = !roles_.by_position ||
                       (options.signature.values > 0 && known.empty() && HasDistinctNames());
    roles_.unfinished = survey_.findings().unfinished;
    if (survey_.findings().guessed_encoding)
      roles_.notes.emplace_back(
          "not UTF-8, so read as Windows-1252; --encoding names another code page");
  }

  ColumnRoles Assign() && {
    TakeNamed();
    SetIndexColumnsAside();
    TakeLabel();
    if (options_.settled && !by_name_) TakeCategoriesByPosition();
    TakeTheRest();
    if (options_.settled && !by_name_) FitPositions();
    if (options_.feature_spec.task->forecasts()) {
      PutSeriesFirst();
    } else if (!options_.settled) {
      KeepLoneInput();
      LookForLeaks();
    }
    if (roles_.numbers.empty() && roles_.categories.empty())
      throw InputError(table_.path(), " has no column of numbers to learn from");
    Describe();
    return std::move(roles_);
  }

 private:
  // R's row names come first, and a last delimiter makes an empty column.
  bool HasDistinctNames() const {
    std::set<std::string_view> names;
    for (size_t i = 0; i < table_.header().size(); ++i) {
      const std::string_view name = survey_.NameOf(i);
      if (name.empty() ? i > 0 && survey_[i].numbers > 0 : !names.insert(name).second) return false;
    }
    return !names.empty();
  }

  bool IsSpare(size_t i) const { return !taken_[i] && reasons_[i] == nullptr; }

  void TakeNumbers(size_t i) {
    roles_.numbers.push_back(i);
    taken_[i] = true;
  }

  void TakeWords(std::optional<size_t> i, Category category) {
    roles_.words.push_back(i);
    roles_.categories.push_back(std::move(category));
    if (i) taken_[*i] = true;
  }

  // Where a column would be in a table with no label.
  int PlaceOf(size_t i) const {
    return static_cast<int>(
        i - std::ranges::count_if(roles_.label.columns, [i](size_t label) { return label < i; }));
  }

  void TakeWords(size_t i) {
    indicators_ += survey_[i].values.size();
    TakeWords(i, roles_.by_position ? Category{.place = PlaceOf(i)} : Category{table_.header()[i]});
  }

  void TakeDeclared() {
    size_t indicators = 0;
    for (const size_t i : table_.declared().categories) {
      indicators += survey_[i].values.size();
      if (survey_[i].values.size() <= kMaxCategoryValues && indicators <= kMostIndicators &&
          !survey_[i].is_text() && survey_[i].fractions == 0)
        forced_.insert(i);
    }
  }

  void TakeNamed() {
    for (const std::string& name : options_.ignored_columns)
      reasons_[survey_.Require(name, "--ignore-columns")] = "ignored";
    if (!options_.owner_column.empty())
      roles_.owner = survey_.Require(options_.owner_column, "--partition");
    if (const std::string& name = options_.feature_spec.series_column; !name.empty())
      roles_.series =
          options_.settled ? survey_.Find(name) : survey_.Require(name, "--series-column");
    if (!options_.settled) {
      for (const std::string& name : options_.category_columns)
        forced_.insert(survey_.Require(name, "--categories"));
    }
    if (!options_.settled && !options_.rules.is_first() && !options_.shape) TakeDeclared();
    if (!by_name_) return;
    for (const std::string& name : options_.columns) {
      const size_t i = survey_.Require(name, "the job");
      if (!options_.settled && IsCategory(i)) {
        TakeWords(i);
      } else {
        TakeNumbers(i);
      }
    }
    for (const Category& category : options_.feature_spec.categories) {
      TakeWords(options_.refuses_missing ? survey_.Require(category.column, "the job")
                                         : survey_.Find(category.column),
                category);
      if (!roles_.words.back())
        roles_.notes.push_back(Concat("there is no column '", Printable(category.column),
                                      "', so it counts as missing"));
    }
  }

  void SetIndexColumnsAside() {
    const bool recordings = options_.feature_spec.window > 1 || others_ != OtherLabels::kNone;
    const std::vector<size_t> named_clock =
        NamedClockColumns(survey_, options_).value_or(std::vector<size_t>());
    std::vector<size_t> clocks;
    for (size_t i = 0; i < table_.width(); ++i) {
      if (taken_[i] || forced_.contains(i)) continue;
      if (recordings && !options_.settled && !roles_.by_position && !roles_.series &&
          LooksLikeSeries(survey_, i))
        roles_.series = i;
      // A few rows, such as the first of a log that is followed, cannot show a clock by themselves.
      const bool is_jobs_clock = by_name_ && !survey_.NameOf(i).empty() &&
                                 survey_.NameOf(i) == options_.feature_spec.clock_column;
      const IndexColumn kind = is_jobs_clock || std::ranges::count(named_clock, i) > 0
                                   ? IndexColumn::kClock
                                   : IndexColumnKind(survey_, i, roles_.by_position,
                                                     options_.feature_spec.task->label_kind());
      const Profile& profile = survey_[i];
      if (kind == IndexColumn::kClock) clocks.push_back(i);
      if (reasons_[i] != nullptr) continue;
      reasons_[i] = i == roles_.series ? "the series" : kIndexReasons[static_cast<int>(kind)];
      const bool named = !survey_.NameOf(i).empty();
      if (reasons_[i] == nullptr &&
          profile.numbers + profile.texts + profile.missing_markers == 0 &&
          (!named || survey_.rows() > 1))
        reasons_[i] = kEmpty;
    }
    roles_.clock = ChooseClock(survey_, clocks, options_);
  }

  size_t JobsNumbers() const {
    return options_.shape.value_or(Shape{}).size() - options_.feature_spec.Indicators();
  }

  void TakeLabel() {
    std::vector<size_t> spare;
    for (size_t i = 0; i < table_.width(); ++i) {
      if (IsSpare(i)) spare.push_back(i);
    }
    const bool complete =
        by_name_ ? spare.empty()
                 : options_.shape &&
                       spare.size() == JobsNumbers() + options_.feature_spec.categories.size();
    roles_.label = ChooseLabel(survey_, spare, options_, others_, complete);
    for (const size_t i : roles_.label.columns) {
      if (options_.feature_spec.task->forecasts()) {
        TakeSeries(i);
        continue;
      }
      const bool was_taken = taken_[i];
      taken_[i] = true;
      if (was_taken) {
        throw InputError(table_.path(), ": ", table_.Title(i),
                         " is one of the job's features, so it cannot be the label");
      }
    }
    if (others_ == OtherLabels::kCertain && !options_.label_from.empty()) {
      for (const size_t i : std::exchange(roles_.label.columns, {})) SetAside(i, "another label");
    }
  }

  // What is forecast is an input too.
  void TakeSeries(size_t i) {
    if (survey_[i].is_text() || std::ranges::count(roles_.label.columns, i) > 1)
      throw InputError(table_.path(), ": ", table_.Title(i),
                       " is no numbers to forecast, or is named twice");
    if (!taken_[i]) TakeNumbers(i);
    // A meter's readings only rise.
    if (roles_.clock && roles_.clock->Has(i)) roles_.clock.reset();
  }

  void PutSeriesFirst() {
    const std::vector<size_t>& series = roles_.label.columns;
    std::erase_if(roles_.numbers, [&](size_t i) { return std::ranges::count(series, i) > 0; });
    roles_.numbers.insert(roles_.numbers.begin(), series.begin(), series.end());
  }

  void SetAside(size_t i, const char* reason) {
    taken_[i] = false;
    reasons_[i] = reason;
  }

  // A job that knows its categories by name finds them, in a table with no header, by their order.
  void TakeCategoriesByPosition() {
    size_t i = 0;
    for (const Category& category : options_.feature_spec.categories) {
      const auto is_it = [&] {
        return !taken_[i] && (category.column.empty() ? PlaceOf(i) == category.place
                                                      : IsSpare(i) && survey_[i].is_text());
      };
      while (i < table_.width() && !is_it()) ++i;
      if (i == table_.width())
        throw InputError(table_.path(), " has fewer columns of words than the job's ",
                         options_.feature_spec.categories.size());
      TakeWords(i, category);
    }
  }

  bool IsCategory(size_t i) const {
    const size_t count = survey_[i].values.size();
    return forced_.contains(i) ||
           (survey_[i].is_text() && !options_.shape && indicators_ + count <= kMostIndicators &&
            count <= std::clamp<size_t>(survey_.rows() / 2, 12, kMaxCategoryValues) &&
            (table_.header().empty() || !survey_.NameOf(i).empty()));
  }

  void TakeTheRest() {
    for (size_t i = 0; i < table_.width(); ++i) {
      if (!IsSpare(i)) continue;
      if (!options_.settled && !by_name_ && IsCategory(i)) {
        TakeWords(i);
      } else if (survey_[i].is_text()) {
        reasons_[i] = "text";
      } else if (by_name_) {
        reasons_[i] = "not in the job";
      } else if (survey_[i].numbers == 0) {
        reasons_[i] = kEmpty;
      } else {
        TakeNumbers(i);
      }
    }
  }

  // Whether a column that is all or mostly missing is one of the job's shows only in the count.
  void FitPositions() {
    for (size_t i = 0; i < table_.width() && roles_.numbers.size() < JobsNumbers(); ++i) {
      if (reasons_[i] == kEmpty && !taken_[i] &&
          (survey_[i].missing_markers > 0 || i + 1 < table_.width()))
        TakeNumbers(i);
    }
    std::ranges::sort(roles_.numbers);
    if (roles_.numbers.size() <= JobsNumbers()) return;
    for (const size_t i : roles_.numbers) {
      if (survey_[i].missing_markers > survey_[i].numbers) SetAside(i, "mostly missing");
    }
    std::erase_if(roles_.numbers, [&](size_t i) { return !taken_[i]; });
    if (roles_.has_names && roles_.numbers.size() > JobsNumbers()) SetNamedIndicesAside();
  }

  void SetNamedIndicesAside() {
    for (const size_t i : roles_.numbers) {
      const IndexColumn kind =
          IndexColumnKind(survey_, i, false, options_.feature_spec.task->label_kind());
      if (kind == IndexColumn::kNone) continue;
      SetAside(i, kIndexReasons[static_cast<int>(kind)]);
      if (kind == IndexColumn::kClock && !roles_.clock)
        roles_.clock = ChooseClock(survey_, {i}, options_);
    }
    std::erase_if(roles_.numbers, [&](size_t i) { return !taken_[i]; });
  }

  // A table whose only input is a clock would be of no use, so that is a sorted measurement.
  void KeepLoneInput() {
    if (!roles_.numbers.empty() || !roles_.categories.empty() || taken_[0] ||
        std::ranges::count(kIndexReasons, reasons_[0]) == 0 || !IsIndexOnlyByValues(survey_, 0))
      return;
    TakeNumbers(0);
    if (roles_.clock && roles_.clock->Has(0)) roles_.clock.reset();
  }

  void Warn(size_t i, const char* cause) {
    constexpr size_t kMostWarnings = 5;
    if (roles_.warnings.size() < kMostWarnings)
      roles_.warnings.push_back(LeakWarning(table_, i, cause));
  }

  void LookForLeaks() {
    std::vector<size_t> inputs = roles_.numbers;
    for (const std::optional<size_t>& i : roles_.words) inputs.push_back(i.value_or(0));
    for (const size_t i : roles_.numbers) {
      const char* doubt = by_name_ || options_.feature_spec.task->has_numeric_labels()
                              ? nullptr
                              : DoubtAbout(survey_, i);
      if (doubt != nullptr) Warn(i, doubt);
    }
    if (roles_.label.columns.empty()) return;
    for (const auto& [i, is_named_so] : FindLeaks(survey_, inputs, roles_.label.columns[0],
                                                  options_.feature_spec.task->label_kind())) {
      if (!is_named_so || by_name_ || roles_.by_position || forced_.contains(i)) {
        Warn(i, "gives the label away");
        continue;
      }
      SetAside(i, "the label again; --columns can keep it");
      std::erase(roles_.numbers, i);
      std::erase(roles_.words, i);
      std::erase_if(roles_.categories, [&, i = i](const Category& category) {
        return category.column == survey_.NameOf(i);
      });
    }
  }

  void Describe() {
    for (size_t i = 0; i < table_.width(); ++i) {
      if (taken_[i]) reasons_[i] = nullptr;
    }
    roles_.description = DescribeColumns(survey_, roles_, reasons_, options_);
    for (const size_t i : roles_.numbers)
      roles_.constants.push_back(survey_[i].changes() == 0 ? survey_[i].last : NAN);
    std::vector<size_t> numeric = roles_.numbers;
    if (options_.feature_spec.task->has_numeric_labels())
      numeric.insert(numeric.end(), roles_.label.columns.begin(), roles_.label.columns.end());
    if (survey_.HasDecimalCommas(numeric)) roles_.notes.emplace_back("decimal commas");
    if (options_.settled) return;
    for (const std::string& item : options_.rules.missing_values) {
      const size_t mark = item.rfind('=');
      if (mark != std::string::npos && !table_.declared().is_timeline &&
          !survey_.Find(item.substr(0, mark)))
        roles_.warnings.push_back(
            Concat("--missing-values has '", Printable(item), "', which names no column"));
    }
    for (std::string& warning : SentinelWarnings(survey_, numeric))
      roles_.warnings.push_back(std::move(warning));
  }

  static constexpr const char* kEmpty = "empty";

  const Table& table_;
  const ReadOptions& options_;
  OtherLabels others_;
  Survey survey_;
  std::vector<const char*> reasons_;  // why a column is left out, unless it is taken
  std::vector<bool> taken_;
  std::set<size_t> forced_;  // to be categories
  bool by_name_ = false;     // the job or the user names the inputs
  size_t indicators_ = 0;
  ColumnRoles roles_;
};

}  // namespace

std::string NameOfColumn(const Table& table, size_t column) {
  return table.header().empty() || table.header()[column].empty() ? std::to_string(column)
                                                                  : table.header()[column];
}

ColumnRoles AssignColumns(const Table& table, const ReadOptions& options, OtherLabels others) {
  return Assigner(table, options, others).Assign();
}

}  // namespace niti
