#include "core/data/tables/leaks.h"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "core/arith/random.h"
#include "core/base/text.h"
#include "core/data/tables/cells.h"

namespace niti {
namespace {

// How often each value of one column comes with each value of another.
class Pairs {
 public:
  void Add(const std::string& given, const std::string& other) {
    ++counts_[given][other];
    ++totals_[other];
    ++rows_;
  }

  // Whether knowing the one column mends nine tenths of the errors in guessing the other.
  bool Determines() const {
    const auto most = [](const Counts& counts) {
      return std::ranges::max(counts | std::views::values);
    };
    int64_t errors = rows_;
    for (const auto& [value, counts] : counts_) errors -= most(counts);
    return rows_ >= 5 * std::ssize(counts_) && rows_ > 0 && 10 * errors < rows_ - most(totals_);
  }

 private:
  using Counts = std::map<std::string, int64_t>;

  std::map<std::string, Counts> counts_;
  Counts totals_;
  int64_t rows_ = 0;
};

// Welford's sums, for two columns of numbers.
class Correlation {
 public:
  void Add(double x, double y) {
    const double gap_x = x - mean_x_;
    const double gap_y = y - mean_y_;
    mean_x_ += gap_x / ++count_;
    mean_y_ += gap_y / count_;
    xx_ += gap_x * (x - mean_x_);
    yy_ += gap_y * (y - mean_y_);
    xy_ += gap_x * (y - mean_y_);
  }

  bool IsNearlyPerfect() const { return xy_ * xy_ > 0.998 * xx_ * yy_; }

 private:
  double count_ = 0;
  double mean_x_ = 0;
  double mean_y_ = 0;
  double xx_ = 0;
  double yy_ = 0;
  double xy_ = 0;
};

struct Suspect {
  size_t column;
  bool has_classes;
  Pairs to_label;
  Pairs from_label;
  Correlation correlation;
};

// "class_name" beside "class", and "Target" beside anything.
bool IsNamedLikeLabel(std::string_view name, std::string_view label) {
  const std::vector<std::string> words = WordsOf(name);
  return HasWord(name, {"label", "class", "target", "outcome", "fault", "failure"}) ||
         (words.size() > 1 && words[0] == Lowercase(label));
}

}  // namespace

std::vector<Leak> FindLeaks(const Survey& survey, const std::vector<size_t>& inputs, size_t label,
                            LabelKind labels) {
  constexpr size_t kMostValues = 100;
  if (survey.table().width() > kWidestStudiedTable || survey.rows() < 20) return {};
  const auto has_classes = [&](size_t i) {
    return labels != LabelKind::kNumbers && survey[i].fractions == 0 &&
           survey[i].values.size() <= kMostValues;
  };
  std::vector<Suspect> suspects;
  suspects.reserve(inputs.size());
  for (const size_t i : inputs) suspects.push_back({i, has_classes(i) && has_classes(label)});
  // Every row of a small table, and evenly spread rows of a large one.
  const int64_t step = survey.rows() / 20'000 + 1;
  const auto chooses = [step](int64_t row) { return RandomKey{}.Below(row, step) == 0; };
  survey.table().ForChosenRows(chooses, [&](const Record& record) {
    const std::string& answer = record.cells[label];
    if (IsMissingWord(answer)) return;
    const std::optional<double> target = CellNumber(answer);
    for (Suspect& suspect : suspects) {
      const std::string& cell = record.cells[suspect.column];
      if (suspect.has_classes) {
        suspect.to_label.Add(cell, answer);
        suspect.from_label.Add(answer, cell);
      } else if (const std::optional<double> number =
                     target ? CellNumber(record, suspect.column) : std::nullopt) {
        suspect.correlation.Add(*number, target.value_or(0));
      }
    }
  });
  std::vector<Leak> leaks;
  for (const Suspect& suspect : suspects) {
    const bool named = IsNamedLikeLabel(survey.NameOf(suspect.column), survey.NameOf(label));
    if (suspect.to_label.Determines() || suspect.correlation.IsNearlyPerfect() ||
        (named && suspect.from_label.Determines()))
      leaks.push_back({suspect.column, named});
  }
  return leaks;
}

std::string LeakWarning(const Table& table, size_t column, const char* cause) {
  return Concat(table.Title(column), " ", cause,
                "; if it is no measurement, leave it out with --ignore-columns");
}

}  // namespace niti
