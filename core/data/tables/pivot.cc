#include "core/data/tables/pivot.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/base/text.h"
#include "core/data/recordings/breaks.h"
#include "core/data/tables/columns.h"
#include "core/data/tables/timeline.h"

namespace niti {
namespace {

constexpr size_t kMostPivotedNames = 1024;

struct LongColumns {
  std::vector<size_t> names;  // their cells, joined by points, are a reading's name
  size_t value = 0;
  std::optional<size_t> label;  // of the time, and not of one reading
  TableClock clock;
};

// A spreadsheet may have made "Entity Id" of "entity_id".
std::string SnakeCase(std::string_view name) {
  std::string snake = Lowercase(name);
  std::ranges::replace(snake, ' ', '_');
  return snake;
}

std::optional<size_t> FirstNamed(const Table& table,
                                 std::initializer_list<std::string_view> names) {
  for (const std::string_view name : names) {
    const auto found = std::ranges::find(table.header(), SnakeCase(name), SnakeCase);
    if (!name.empty() && found != table.header().end()) return found - table.header().begin();
  }
  return std::nullopt;
}

std::optional<size_t> ColumnOfNames(const Table& table) {
  return FirstNamed(table, {"entity_id", "_field", "variable", "metric", "parameter", "measurement",
                            "quantity", "signal", "channel", "field", "sensor", "tag", "name"});
}

std::optional<size_t> ColumnOfValues(const Table& table) {
  return FirstNamed(table, {"_value", "value", "state", "reading"});
}

// Whether it is worth a survey. A job whose columns are here was not trained on a pivot.
bool MayBeLong(const Table& table, const ReadOptions& options) {
  const std::vector<std::string>& named = options.rules.pivot;
  if (TurnsGuessOff(named) || table.declared().is_timeline) return false;
  if (!options.columns.empty() && table.HasAll(options.columns)) return false;
  if (!named.empty()) return true;
  return ColumnOfNames(table) && ColumnOfValues(table) &&
         (options.settled
              ? !options.columns.empty()
              : !options.rules.is_first() && options.feature_spec.series_column.empty() &&
                    !IsOneOf(Lowercase(options.label_column),
                             {"value", "_value", "state", "reading"}));
}

// Of any table but the two programs', a column that a pivot would lose is evidence against it.
std::optional<LongColumns> GuessLongColumns(const Survey& survey, bool is_settled,
                                            const std::vector<size_t>& clocks,
                                            LongColumns columns) {
  const Table& table = survey.table();
  const size_t name = ColumnOfNames(table).value_or(0);
  columns.value = ColumnOfValues(table).value_or(0);
  const bool is_influx = survey.NameOf(name) == "_field";
  const bool is_known = is_settled || is_influx || SnakeCase(survey.NameOf(name)) == "entity_id";
  if (!is_known &&
      (!survey[name].is_text() || survey[name].values.size() < 2 ||
       2 * std::ssize(survey[name].values) > survey.rows() || survey[columns.value].is_text()))
    return std::nullopt;
  for (size_t i = 0; i < table.width(); ++i) {
    if (i == name || i == columns.value || i == columns.label || std::ranges::count(clocks, i) > 0)
      continue;
    const std::string_view own = survey.NameOf(i);
    if (!is_known && !own.empty() && !IsOneOf(Lowercase(own), {"unit", "units", "id"}))
      return std::nullopt;
    // A tag that varies tells two series of one field apart.
    if (is_influx && !IsOneOf(own, {"", "result", "table"}) && survey[i].values.size() > 1)
      columns.names.push_back(i);
  }
  columns.names.push_back(name);
  return columns;
}

std::optional<LongColumns> FindLongColumns(const Table& table, const ReadOptions& options) {
  ReadOptions only_rules;
  only_rules.rules = options.rules;
  const Survey survey(table, only_rules);
  const std::vector<std::string>& named = options.rules.pivot;
  std::vector<size_t> clocks = ClockCandidates(survey);
  // Where a name's rows come together, a clock goes back for each name.
  if (const auto time = FirstNamed(table, {"time", "_time"}); time && clocks.empty())
    clocks = {*time};
  const std::optional<TableClock> clock = ChooseClock(survey, clocks, options);
  if (!clock && named.empty()) return std::nullopt;
  if (!clock)
    throw InputError(table.path(), " has no clock to pivot by; name it with --time-column");
  LongColumns columns{.label = FirstNamed(table, {options.label_column, options.usual_label_column,
                                                  "label", "class", "activity"}),
                      .clock = *clock};
  if (named.empty()) return GuessLongColumns(survey, options.settled, clocks, columns);
  for (const std::string& name : named) columns.names.push_back(survey.Require(name, "--pivot"));
  columns.value = columns.names.back();
  columns.names.pop_back();
  return columns;
}

// In the order of their names, so that the order of the rows does not matter.
std::vector<Track> TracksOf(const Table& table, const LongColumns& columns) {
  std::map<std::string, Track> tracks;
  const auto add = [&](const std::string& name, double time, const std::string& cell) {
    auto found = tracks.find(name);
    if (found == tracks.end()) found = tracks.emplace(name, Track({name})).first;
    found->second.AddRow(time);
    found->second.AddCell(IsOneOf(cell, {"unavailable", "unknown"}) ? "" : cell);
  };
  table.ForEachRow([&](const Record& record) {
    const double time = columns.clock.Seconds(record);
    if (!std::isfinite(time)) throw InputError(table.path(), ", row ", record.line, " has no time");
    std::string name;
    for (const size_t i : columns.names) name += (name.empty() ? "" : ".") + record.cells[i];
    if (name.empty())
      throw InputError(table.path(), ", row ", record.line, " has a reading with no name");
    add(name, time, record.cells[columns.value]);
    if (columns.label) add(table.header()[*columns.label], time, record.cells[*columns.label]);
    if (tracks.size() > kMostPivotedNames)
      throw InputError(table.path(), " has over ", kMostPivotedNames,
                       " names to pivot; give --pivot none");
  });
  std::vector<Track> sorted;
  for (auto& [name, track] : tracks) sorted.emplace_back(std::move(track)).Sort();
  return sorted;
}

// Rows come as often as the busiest name's readings, except while every name is silent.
Timeline StatesOf(std::vector<Track> tracks, double rate) {
  constexpr size_t kMostSpread = 16;
  std::vector<double> readings;
  double step = HUGE_VAL;
  double longest = 0;
  for (const Track& track : tracks) {
    for (size_t row = 0; row < track.size(); ++row) readings.push_back(track.time(row));
    const double usual = track.UsualStep();
    if (usual > 0) step = std::min(step, usual);
    longest = std::max(longest, usual);
  }
  std::ranges::sort(readings);
  if (rate > 0 || longest == 0) step = rate > 0 ? 1 / rate : 1;
  const size_t most =
      std::min(kMostSpread * readings.size(),
               (4 * kMostSpread * readings.size() + (1 << 20)) / (tracks.size() + 1));
  Timeline timeline{.tracks = std::move(tracks), .holds_states = true};
  // A few quick changes must not fill months with rows, so the step doubles until they fit.
  for (std::vector<double>& times = timeline.times; !readings.empty(); step *= 2) {
    times = {readings[0]};
    double start = readings[0];
    int64_t steps = 0;
    for (size_t i = 1; i < readings.size() && times.size() <= most; ++i) {
      if (readings[i] - readings[i - 1] > kLongestStep * std::max(longest, step)) {
        start = times.emplace_back(readings[i]);
        steps = 0;
      }
      while (times.back() + step / 2 < readings[i] && times.size() <= most)
        times.push_back(start + static_cast<double>(++steps) * step);
    }
    timeline.lead = step / 2;
    if (times.size() <= most) break;
  }
  return timeline;
}

}  // namespace

std::optional<Pivoted> Pivot(const Table& table, const ReadOptions& options) {
  if (!MayBeLong(table, options)) return std::nullopt;
  const std::optional<LongColumns> columns = FindLongColumns(table, options);
  // Its cells have decided this, so it must not pass for a header that lacks the job's columns.
  if (!columns && options.settled)
    throw InputError(table.path(), " has neither the job's columns nor a clock to pivot by");
  if (!columns) return std::nullopt;
  const std::vector<std::string> header = HeaderOf(TracksOf(table, *columns));
  const auto make = [table, own = *columns, rate = options.rules.rate] {
    return StatesOf(TracksOf(table, own), rate);
  };
  Decision decision{.key = "pivot",
                    .reason = options.rules.pivot.empty()
                                  ? "its columns are a time, a name and a value"
                                  : kAsGiven};
  for (const size_t i : columns->names) decision.setting.push_back(NameOfColumn(table, i));
  decision.choice = Concat("a column for each ", ListOf(decision.setting), ", from ",
                           table.Title(columns->value));
  decision.setting.push_back(NameOfColumn(table, columns->value));
  decision.note = Concat("pivoted: ", decision.choice, "; --pivot none keeps the rows as they are");
  return Pivoted{TableOfTimeline(table.path(), table.format(), header, make, options), decision};
}

}  // namespace niti
