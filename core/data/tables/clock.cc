#include "core/data/tables/clock.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/base/text.h"
#include "core/data/tables/index_columns.h"

namespace niti {
namespace {

struct TimeUnit {
  const char* name;
  double seconds;
  std::string_view words;
};

constexpr auto kTimeUnits = std::to_array<TimeUnit>({
    {"s", 1, "s sec secs seconds"},
    {"ms", 1e-3, "ms msec millis milliseconds"},
    {"us", 1e-6, "us \xC2\xB5s usec micros microseconds"},
    {"ns", 1e-9, "ns nsec nanos nanoseconds"},
});

// The unit of a clock that counts, and why. Null if nothing tells it.
std::pair<const TimeUnit*, const char*> UnitOfClock(const Survey& survey, size_t column,
                                                    const ReadingRules& rules) {
  const Profile& profile = survey[column];
  if (survey.table().declared().is_timeline) return {kTimeUnits.data(), ""};
  const std::vector<std::string> words = WordsOf(survey.NameOf(column));
  const auto* given = std::ranges::find(kTimeUnits, rules.time_format, &TimeUnit::name);
  if (given != kTimeUnits.end()) return {given, kAsGiven};
  for (const TimeUnit& unit : kTimeUnits) {
    if (std::ranges::find_first_of(words, Split(unit.words, ' ')) != words.end())
      return {&unit, "by the column's name"};
  }
  for (const TimeUnit& unit : kTimeUnits) {
    if (profile.least * unit.seconds > 9e8 && profile.most * unit.seconds < 4e9)
      return {&unit, "counted so from 1970, it is a recent date"};
  }
  // One that goes up by 1 may only count rows, and a very slow or large one may be anything.
  const double step = profile.risen / static_cast<double>(profile.rises);
  if (!HasWord(survey.NameOf(column), {"time", "timestamp", "t", "ts", "elapsed", "uptime"}) ||
      std::isnan(step) || step == 1 || step > 1000 || profile.least > 1e10)
    return {};
  return step < 1 ? std::pair(kTimeUnits.data(), "its steps are under 1")
                  : std::pair(&kTimeUnits[1], "its steps are over 1");
}

bool IsWrittenOut(const Profile& profile) { return profile.times > profile.numbers; }

bool IsOnlyDate(const Profile& profile) {
  return IsWrittenOut(profile) && profile.time.with_hour == 0 &&
         profile.time.order() != DateOrder::kTimeOfDay;
}

bool IsOnlyTimeOfDay(const Profile& profile) {
  return IsWrittenOut(profile) &&
         (profile.time.with_date == 0 || profile.time.order() == DateOrder::kTimeOfDay);
}

std::vector<size_t> GuessedClockColumns(const Survey& survey, const std::vector<size_t>& candidates,
                                        const ReadingRules& rules) {
  if (candidates.empty()) return {};
  const size_t finest =
      std::ranges::max(candidates, {}, [&](size_t i) { return survey[i].changes(); });
  const auto date =
      std::ranges::find_if(candidates, [&](size_t i) { return IsOnlyDate(survey[i]); });
  const auto hour =
      std::ranges::find_if(candidates, [&](size_t i) { return IsOnlyTimeOfDay(survey[i]); });
  if (!rules.is_first() && date != candidates.end() && hour != candidates.end() &&
      (finest == *date || finest == *hour))
    return {*date, *hour};
  return {finest};
}

}  // namespace

bool TableClock::Has(size_t column) const {
  return std::ranges::count(parts, column, &Part::column) > 0;
}

double TableClock::Read(const Record& record) const {
  double time = 0;
  for (const auto& [column, order] : parts)
    time += ClockReading(record.cells[column], order).value_or(NAN);
  return time;
}

double TableClock::Seconds(const Record& record) const {
  return Read(record) * (tick_seconds > 0 ? tick_seconds : 1);
}

std::optional<std::vector<size_t>> NamedClockColumns(const Survey& survey,
                                                     const ReadOptions& options) {
  const std::vector<std::string>& names = options.rules.time_columns;
  if (survey.table().declared().is_timeline) return std::vector<size_t>{0};
  if (names.empty()) return std::nullopt;
  std::vector<size_t> columns;
  if (TurnsGuessOff(names)) return columns;
  for (const std::string& name : names) {
    if (options.settled && !survey.Find(name)) return std::nullopt;
    const size_t column = columns.emplace_back(survey.Require(name, "--time-column"));
    if (survey[column].is_text() && survey[column].texts > survey[column].times) {
      throw InputError(
          survey.table().path(), ": ", survey.table().Title(column),
          " has neither numbers nor dates in digits, so it cannot be the --time-column");
    }
  }
  return columns;
}

std::optional<TableClock> ChooseClock(const Survey& survey, const std::vector<size_t>& candidates,
                                      const ReadOptions& options) {
  const ReadingRules& rules = options.rules;
  TableClock clock;
  for (const size_t column : NamedClockColumns(survey, options)
                                 .value_or(GuessedClockColumns(survey, candidates, rules))) {
    TableClock::Part& part = clock.parts.emplace_back(TableClock::Part{column});
    const TimeProfile& time = survey[column].time;
    // The profile's steps leave out a date that does not start with its year.
    if (clock.parts.size() == 1 && time.greatest[0] == 0 && survey[column].changes() >= 20)
      clock.rises = 5 * survey[column].falls < 2 * survey[column].changes();
    if (!IsWrittenOut(survey[column])) {
      const auto [unit, reason] = UnitOfClock(survey, column, rules);
      if (unit != nullptr && clock.parts.size() == 1)
        clock = {clock.parts, unit->seconds, clock.rises, unit->name, reason};
      continue;
    }
    clock.tick_seconds = 1;
    if (rules.is_first()) continue;
    part.order = time.order();
    if (time.greatest[0] == 0 || part.order == DateOrder::kTimeOfDay) continue;
    const bool is_given = IsOneOf(rules.time_format, {"dmy", "mdy"});
    if (is_given)
      part.order = rules.time_format == "dmy" ? DateOrder::kDayFirst : DateOrder::kMonthFirst;
    clock.format = part.order == DateOrder::kDayFirst ? "dmy" : "mdy";
    clock.format_reason = is_given ? kAsGiven : "a day may be above 12, and changes most often";
  }
  return clock.parts.empty() ? std::nullopt : std::optional(clock);
}

std::vector<size_t> ClockCandidates(const Survey& survey) {
  std::vector<size_t> candidates;
  for (size_t i = 0; i < survey.table().width(); ++i) {
    // With numbers for labels, a column is no clock merely because it rises.
    if (IndexColumnKind(survey, i, false, LabelKind::kNumbers) == IndexColumn::kClock)
      candidates.push_back(i);
  }
  return candidates;
}

}  // namespace niti
