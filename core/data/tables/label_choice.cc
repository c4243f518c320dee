#include "core/data/tables/label_choice.h"

#include <algorithm>
#include <set>

#include "core/base/text.h"
#include "core/data/tables/cells.h"

namespace niti {
namespace {

constexpr size_t kFewClasses = 10;
constexpr size_t kMostOffered = 8;

class LabelChooser {
 public:
  LabelChooser(const Survey& survey, const std::vector<size_t>& spare, const ReadOptions& options)
      : survey_(survey),
        spare_(spare),
        options_(options),
        kind_(options.feature_spec.task->label_kind()) {}

  std::vector<size_t> Given() const {
    const std::string& text = options_.label_column;
    if (!options_.feature_spec.task->is_supervised() && options_.settled && !survey_.Find(text))
      return {};
    if ((kind_ != LabelKind::kNumbers && kind_ != LabelKind::kClassSet) || survey_.Find(text))
      return {survey_.Require(text, "--label-column")};
    std::vector<size_t> columns;
    for (const std::string& name : Split(text, ','))
      columns.push_back(survey_.Require(name, "--label-column"));
    return columns;
  }

  std::vector<size_t> AsInJob() const {
    std::vector<size_t> columns;
    for (const std::string& name : JobsNames()) {
      const std::optional<size_t> column = survey_.Find(name);
      if (name.empty() || !column || (!IsSpare(*column) && survey_.NameOf(*column) != name))
        return {};
      columns.push_back(*column);
    }
    return columns;
  }

  // "y" is also an axis, so it gives way to other names, and must look like a label.
  std::vector<size_t> ByName() const {
    std::vector<size_t> found = Spare([&](size_t i) {
      const std::string name = Lowercase(survey_.NameOf(i));
      if (kind_ == LabelKind::kNumbers)
        return IsOneOf(name, {"label", "target"}) && !survey_[i].is_text();
      if (kind_ == LabelKind::kClassSet)
        return IsOneOf(name, {"label", "labels", "tags", "classes", "categories"});
      if (kind_ == LabelKind::kClass) return IsUsualLabelName(name) && name != "y";
      return (IsOneOf(name, {"label", "labels", "class", "target"}) ||
              HasWord(name, {"anomaly", "anomalous", "outlier"})) &&
             survey_[i].fractions == 0;
    });
    const std::optional<size_t> y = survey_.Find("y");
    if (!found.empty() || !y || !IsSpare(*y) || survey_.Find("z") ||
        kind_ == LabelKind::kNormalOrNot || kind_ == LabelKind::kClassSet)
      return found;
    const bool is_axis = survey_.Find("x") && *y != spare_.back();
    if (!is_axis && (kind_ == LabelKind::kNumbers || CouldBeClasses(*y))) found.push_back(*y);
    return found;
  }

  // A label is words, or whole numbers at either end or under a telling name.
  std::vector<size_t> ByValues() const {
    if (spare_.empty()) return {};
    const size_t first = spare_.front();
    const size_t last = spare_.back();
    const auto is_words = [&](size_t i) { return survey_[i].is_text() && CouldBeClasses(i); };
    if (is_words(last) && survey_.NameOf(last).empty() && !is_words(first)) return {last};
    const auto at_an_end = [&](size_t i) {
      if (!is_words(last)) return i == first || i == last;
      return i == first && !Tells(last) && survey_[i].values.size() <= kFewClasses;
    };
    const auto usual = [&](size_t i) { return is_words(i) || (at_an_end(i) && CouldBeClasses(i)); };
    std::vector<size_t> found = Spare(usual);
    if (std::ranges::any_of(found, [&](size_t i) { return Tells(i); })) return found;
    return Spare([&](size_t i) { return usual(i) || (Tells(i) && CouldBeClasses(i)); });
  }

  // The last columns, if there are several that have only ones and zeros.
  std::vector<size_t> LastFlags() const {
    auto first = spare_.end();
    while (first != spare_.begin() && survey_[first[-1]].has_only_flags()) --first;
    return {spare_.end() - first > 1 ? first : spare_.end(), spare_.end()};
  }

  // A series that stands alone.
  std::vector<size_t> OnlyNumbers() const {
    const std::vector<size_t> found = Spare([&](size_t i) { return !survey_[i].is_text(); });
    return found.size() == 1 ? found : std::vector<size_t>();
  }

  [[noreturn]] void Ask(std::vector<size_t> likely) const {
    if (kind_ == LabelKind::kClassSet) {
      throw InputError(survey_.table().path(),
                       ": give --label-column, with a column of lists such as 'cat;dog', or with a "
                       "column of 1 and 0 for each class, as in cat,dog");
    }
    if (kind_ == LabelKind::kNumbers && likely.empty()) {
      likely = Spare([&](size_t i) { return !survey_[i].is_text(); });
      if (likely.size() > 2) likely = {likely.front(), likely.back()};
    }
    if (likely.size() > kMostOffered)
      likely.erase(likely.begin() + kMostOffered / 2, likely.end() - kMostOffered / 2);
    std::string choices;
    for (const size_t i : likely)
      choices += (choices.empty() ? "the label could be " : " or ") + survey_.table().Title(i);
    throw InputError(
        survey_.table().path(), ": ", likely.empty() ? "no column looks like a label" : choices,
        "; give its name or index with --label-column",
        likely.empty() ? Concat(", or try --label-from file, --task ",
                                UsualTaskFor(LabelKind::kNumbers).name(), " or --task ",
                                UsualTaskFor(LabelKind::kNormalOrNot).name())
                       : "");
  }

 private:
  std::vector<std::string> JobsNames() const {
    const std::string& usual = options_.usual_label_column;
    if (kind_ == LabelKind::kNumbers) return options_.feature_spec.targets;
    if (kind_ != LabelKind::kClassSet || survey_.Find(usual)) return {usual};
    return usual.empty() && !survey_.table().header().empty() ? options_.classes
                                                              : Split(usual, ',');
  }

  template <typename Test>
  std::vector<size_t> Spare(const Test& test) const {
    std::vector<size_t> found;
    std::ranges::copy_if(spare_, std::back_inserter(found), test);
    return found;
  }

  bool IsSpare(size_t column) const { return std::ranges::binary_search(spare_, column); }

  // Whether it has few enough distinct words or whole numbers.
  bool CouldBeClasses(size_t i) const {
    const Profile& profile = survey_[i];
    if (!profile.is_text() && (profile.fractions > 0 || profile.changes() == 0)) return false;
    return !profile.values.empty() &&
           profile.values.size() <=
               std::clamp<size_t>(survey_.rows() / 2, kFewClasses, kMostCountedValues);
  }

  bool Tells(size_t i) const {
    return HasWord(survey_.NameOf(i),
                   {"label", "class", "target", "outcome", "result", "fault", "failure", "failed",
                    "defect", "anomaly", "status", "state", "condition", "diagnosis", "gesture",
                    "activity", "occupancy", "occupied"});
  }

  const Survey& survey_;
  const std::vector<size_t>& spare_;  // in order
  const ReadOptions& options_;
  LabelKind kind_;
};

}  // namespace

LabelChoice ChooseLabel(const Survey& survey, const std::vector<size_t>& spare,
                        const ReadOptions& options, OtherLabels others, bool complete) {
  const LabelChooser chooser(survey, spare, options);
  const Task& task = *options.feature_spec.task;
  const bool needed = options.needs_labels && others == OtherLabels::kNone;
  if (!options.label_column.empty()) return {chooser.Given()};
  if (complete && !needed && !task.forecasts()) return {};
  std::vector<size_t> found = chooser.AsInJob();
  if (!found.empty()) return {found, ", as in the job"};
  found = chooser.ByName();
  if (found.size() == 1) return {found, ", by its name"};
  if (task.forecasts()) {
    // The job's own come first, so they need no names.
    if (options.settled && survey.table().header().empty()) return {};
    found = chooser.OnlyNumbers();
    if (found.empty()) chooser.Ask({});
    return {found, ", as it is the only series"};
  }
  if (task.has_class_sets() && needed) {
    found = chooser.LastFlags();
    if (!found.empty())
      return {found, ", as the last columns of 1 and 0; --label-column chooses others"};
  }
  const bool by_name = !options.columns.empty() && !survey.table().header().empty();
  if ((by_name && !options.needs_labels) || others == OtherLabels::kCertain) return {};
  if (found.empty() && by_name && spare.size() == 1) found = spare;
  if (found.empty() && task.has_classes()) found = chooser.ByValues();
  if (others == OtherLabels::kPossible) {
    // A sensor's raw counts are whole numbers too.
    std::erase_if(found, [&](size_t i) {
      return !survey[i].is_text() && survey[i].values.size() > kFewClasses;
    });
  }
  if (found.size() == 1) {
    return {found,
            task.has_classes() ? ", as it looks like classes; --label-column chooses another" : "",
            true};
  }
  if (found.empty() && !needed) return {};
  chooser.Ask(found);
}

void AskForLabel(const Survey& survey, const std::vector<size_t>& likely,
                 const ReadOptions& options) {
  LabelChooser(survey, likely, options).Ask(likely);
}

}  // namespace niti
