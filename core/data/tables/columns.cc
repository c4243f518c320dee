#include "core/data/tables/columns.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/tables/cells.h"

namespace niti {
namespace {

constexpr size_t kMostGuessedClasses = 1000;

// Counts of what a column's cells look like.
struct Profile {
  int64_t numbers = 0;
  int64_t fractions = 0;
  int64_t texts = 0;
  int64_t times = 0;
  int64_t steps_of_one = 0;
  int64_t grouped = 0;  // like 1,234, where the comma may separate thousands
  int64_t decimal_commas = 0;
  int64_t first_grouped_line = 0;
  int64_t points = 0;
  int64_t first_point_line = 0;
  double last = NAN;
  bool varies = false;
};

// Like 1,234.5 or 1 234,5. These are refused, but must not pass for text and be left out.
bool HasThousands(std::string_view cell) {
  if (cell.size() < 5 || cell.find_first_not_of("+-0123456789.,' ") != std::string_view::npos)
    return false;
  const size_t mark = cell.find_first_of(".,' ");
  return mark <= 4 && cell.find('-', 1) == std::string_view::npos &&
         std::min(cell.find_first_of(".,' ", mark + 1), cell.size()) == mark + 4;
}

void Count(const std::string& cell, int64_t line, Profile& profile) {
  const std::optional<double> number = CellNumber(cell);
  if (!number) {
    if (HasThousands(cell)) {
      ++profile.numbers;
      ++profile.fractions;
      return;
    }
    if (!cell.empty()) ++(LooksLikeTime(cell) ? profile.times : profile.texts);
    return;
  }
  profile.varies = profile.varies || (profile.numbers > 0 && *number != profile.last);
  ++profile.numbers;
  profile.fractions += *number != std::floor(*number) ? 1 : 0;
  profile.steps_of_one += *number == profile.last + 1 ? 1 : 0;
  profile.last = *number;
  if (cell.find('.') != std::string::npos && profile.points++ == 0) profile.first_point_line = line;
  if (const size_t comma = cell.find(','); comma != std::string::npos) {
    const bool grouped =
        cell.size() == comma + 4 && std::abs(*number) >= 1 && std::abs(*number) < 1000;
    if (grouped && profile.grouped == 0) profile.first_grouped_line = line;
    ++(grouped ? profile.grouped : profile.decimal_commas);
  }
}

class Assigner {
 public:
  Assigner(const Table& table, const ReadOptions& options)
      : table_(table), options_(options), profiles_(table.width()) {
    const auto [guessed, unfinished] = table.ForEachRow([&](const Record& record) {
      ++rows_;
      for (size_t i = 0; i < profiles_.size(); ++i)
        Count(record.cells[i], record.line, profiles_[i]);
    });
    roles_.unfinished = unfinished;
    if (guessed)
      roles_.notes.emplace_back(
          "not UTF-8, so read as Windows-1252; --encoding names another code page");
    for (size_t i = 0; i < table.header().size(); ++i)
      by_name_.emplace(Lowercase(table.header()[i]), i);
  }

  ColumnRoles Assign() {
    for (const std::string& name : options_.ignored_columns)
      ignored_.insert(Require(name, "--ignore-columns"));
    const bool by_name = !options_.columns.empty() && !table_.header().empty();
    if (by_name) {
      for (const std::string& name : options_.columns)
        roles_.features.push_back(Require(name, "the job"));
    }
    FindLabel(by_name);
    std::vector<std::string> left_out;
    const std::set<size_t> chosen(roles_.features.begin(), roles_.features.end());
    for (size_t i = 0; i < table_.width(); ++i) {
      if (i == roles_.label || chosen.contains(i)) continue;
      const char* reason = WhyLeftOut(i);
      if (reason == nullptr && IsText(i)) reason = "text";
      if (reason == nullptr && by_name) reason = "not in the job";
      if (reason == nullptr) {
        roles_.features.push_back(i);
      } else {
        left_out.push_back(Concat(table_.Title(i), " (", reason, ")"));
      }
    }
    if (roles_.features.empty())
      throw InputError(table_.path(), " has no column of numbers to learn from");
    if (!left_out.empty()) roles_.notes.push_back("left out: " + ListOf(left_out));
    CheckCommas();
    return roles_;
  }

 private:
  bool IsText(size_t i) const { return profiles_[i].texts > profiles_[i].numbers; }

  // A name, or an index from 0, or from the end if negative.
  std::optional<size_t> Find(const std::string& name) const {
    const auto [first, last] = by_name_.equal_range(Lowercase(name));
    for (auto match = first; match != last; ++match) {
      if (table_.header()[match->second] == name) return match->second;
    }
    if (first != last) return first->second;
    const auto width = static_cast<int64_t>(table_.width());
    const int64_t index = ParseInteger(name).value_or(width);
    return index >= -width && index < width ? std::optional<size_t>((index + width) % width)
                                            : std::nullopt;
  }

  size_t Require(const std::string& name, const char* asker) const {
    if (const std::optional<size_t> column = Find(name)) return *column;
    throw InputError(
        table_.path(), " has no column '", Printable(name), "', which ", asker, " names",
        table_.header().empty()
            ? Concat("; it has no header, so give an index from 0 to ", table_.width() - 1)
            : Suggestion(name, table_.header()));
  }

  const char* WhyLeftOut(size_t i) const {
    constexpr std::array kRowNames = {"id", "index", "idx", "row", "rowid",     "row_id",
                                      "no", "no.",   "nr",  "#",   "unnamed: 0"};
    constexpr std::array kTimeNames = {"time",     "timestamp", "time_stamp", "date",
                                       "datetime", "ts",        "unix_time"};
    const Profile& profile = profiles_[i];
    const bool named = !table_.header().empty();
    const std::string name = named ? Lowercase(table_.header()[i]) : "";
    if (ignored_.contains(i)) return "ignored";
    if (profile.numbers + profile.texts + profile.times == 0 && (name.empty() || rows_ > 1))
      return "empty";
    if (profile.times > profile.numbers + profile.texts || std::ranges::count(kTimeNames, name) > 0)
      return "timestamps";
    const bool counts = rows_ >= 12 && profile.steps_of_one == rows_ - 1;
    if (std::ranges::count(kRowNames, name) > 0 || (i == 0 && (counts || (named && name.empty()))))
      return "row numbers";
    return nullptr;
  }

  // Whether a column has few enough distinct words or whole numbers to be classes.
  bool CouldBeLabel(size_t i) const {
    if (!IsText(i) && (profiles_[i].fractions > 0 || !profiles_[i].varies)) return false;
    std::set<std::string> values;
    table_.ForEachRow([&](const Record& record) {
      if (values.size() <= kMostGuessedClasses) values.insert(record.cells[i]);
    });
    return values.size() <= std::min<size_t>(kMostGuessedClasses, std::max<int64_t>(10, rows_ / 2));
  }

  // Words beat numbers, and numbers are labels only in the first or the last column.
  std::vector<size_t> GuessLabel(const std::vector<size_t>& spare) const {
    std::vector<size_t> found;
    std::ranges::copy_if(spare, std::back_inserter(found),
                         [&](size_t i) { return IsText(i) && CouldBeLabel(i); });
    if (spare.empty() ||
        (!found.empty() && (found.front() == spare.front() || found.back() == spare.back()) &&
         found.back() == spare.back()))
      return found;
    for (const size_t i : std::set{spare.front(), spare.back()}) {
      if (!IsText(i) && CouldBeLabel(i)) found.push_back(i);
    }
    return found;
  }

  void FindLabel(bool by_name) {
    if (!options_.label_column.empty())
      return SetLabel(Require(options_.label_column, "--label-column"), "");
    std::vector<size_t> spare;
    const std::set<size_t> taken(roles_.features.begin(), roles_.features.end());
    for (size_t i = 0; i < table_.width(); ++i) {
      if (WhyLeftOut(i) == nullptr && !taken.contains(i)) spare.push_back(i);
    }
    const bool all_features =
        by_name ? spare.empty() : options_.shape && std::ssize(spare) == options_.shape->size();
    if (!options_.needs_labels && all_features) return;
    const std::optional<size_t> usual = Find(options_.usual_label_column);
    if (usual && std::ranges::count(spare, *usual) > 0) return SetLabel(*usual, ", as in the job");

    // "y" is also an axis, so it gives way to other names, and must look like classes.
    std::vector<size_t> found;
    for (const size_t i : spare) {
      if (!table_.header().empty() && IsUsualLabelName(table_.header()[i]) &&
          table_.header()[i].size() > 1)
        found.push_back(i);
    }
    const std::optional<size_t> y = Find("y");
    if (found.empty() && y && !Find("z") && !taken.contains(*y) && CouldBeLabel(*y))
      found.push_back(*y);
    if (found.size() == 1) return SetLabel(found[0], ", by its name");
    if (by_name && !options_.needs_labels) return;
    if (found.empty()) found = by_name && spare.size() == 1 ? spare : GuessLabel(spare);
    if (found.size() == 1)
      return SetLabel(found[0], ", as it looks like classes; --label-column chooses another");
    if (found.empty() && !options_.needs_labels) return;
    throw InputError(table_.path(), ": ",
                     found.empty() ? "no column looks like a label"
                                   : Concat("the label could be ", table_.Title(found[0]), " or ",
                                            table_.Title(found[1])),
                     "; give its name or index with --label-column");
  }

  void SetLabel(size_t column, const char* why) {
    if (std::ranges::count(roles_.features, column) > 0) {
      throw InputError(table_.path(), ": ", table_.Title(column),
                       " is one of the job's features, so it cannot be the label");
    }
    roles_.label = column;
    roles_.notes.push_back(Concat("the label is ", table_.Title(column), why));
  }

  void CheckCommas() {
    const bool decimal = std::ranges::any_of(
        roles_.features, [&](size_t i) { return profiles_[i].decimal_commas > 0; });
    const bool points =
        std::ranges::any_of(roles_.features, [&](size_t i) { return profiles_[i].points > 0; });
    bool any = decimal;
    for (const size_t i : roles_.features) {
      if (profiles_[i].decimal_commas > 0 && profiles_[i].points > 0) {
        throw InputError(table_.path(), ", row ", profiles_[i].first_point_line, ": ",
                         table_.Title(i),
                         " has decimal commas, so the point here could mark thousands; use one "
                         "decimal mark, and no thousands separators");
      }
      if (profiles_[i].grouped == 0) continue;
      any = true;
      if (decimal || (!points && table_.delimiter() == ';')) continue;
      throw InputError(
          table_.path(), ", row ", profiles_[i].first_grouped_line, ": the comma in ",
          table_.Title(i),
          " could mark decimals or thousands; save numbers without thousands separators");
    }
    if (any) roles_.notes.emplace_back("decimal commas");
  }

  const Table& table_;
  const ReadOptions& options_;
  std::vector<Profile> profiles_;
  std::multimap<std::string, size_t> by_name_;
  std::set<size_t> ignored_;
  int64_t rows_ = 0;
  ColumnRoles roles_;
};

}  // namespace

ColumnRoles AssignColumns(const Table& table, const ReadOptions& options) {
  return Assigner(table, options).Assign();
}

}  // namespace niti
