#include "core/data/tables/sensors.h"

#include <algorithm>
#include <cmath>

#include "core/base/text.h"
#include "core/data/tables/columns.h"
#include "core/data/tables/timeline.h"

namespace niti {
namespace {

bool IsSensorWord(const std::string& word) {
  return SensesMotion(word) ||
         IsOneOf(word, {"orientation", "quaternion", "euler", "barometer", "pressure", "compass",
                        "light", "proximity", "location", "gps", "microphone", "temperature",
                        "humidity", "pedometer"});
}

bool QualifiesSensor(const std::string& word) {
  return IsOneOf(word, {"linear", "total", "user", "raw", "uncalibrated", "angles", "ambient"});
}

// Like 12.500Hz.
bool IsRatePart(const std::string& part) {
  return Lowercase(part).ends_with("hz") && ParseNumber(part.substr(0, part.size() - 2));
}

// What is read of one sensor's table.
struct SensorColumns {
  Table table;
  TableClock clock;
  std::vector<size_t> columns;
  std::vector<std::string> names;
};

// A label keeps its own name, and comes from the first sensor that has it.
SensorColumns ColumnsOfSensor(const SensorTable& source, const ReadOptions& options,
                              std::set<std::string>& labels) {
  ReadOptions only_rules;
  only_rules.rules = options.rules;
  const Survey survey(source.table, only_rules);
  const std::vector<size_t> clocks = ClockCandidates(survey);
  const std::optional<TableClock> clock = ChooseClock(survey, clocks, options);
  constexpr int64_t kFewestToShowClock = 12;
  if (!clock && survey.rows() < kFewestToShowClock)
    throw NoRows(source.table.path(), " has too few rows to be joined");
  if (!clock) {
    throw InputError(source.table.path(),
                     " has no clock to join it to other sensors by; give --time-column, or choose "
                     "one sensor with --files");
  }
  SensorColumns own{source.table, *clock};
  for (size_t i = 0; i < source.table.width(); ++i) {
    const std::string name = NameOfColumn(source.table, i);
    const bool is_label = (name.size() > 1 && IsUsualLabelName(name)) ||
                          name == options.label_column || name == options.usual_label_column;
    if (clock->Has(i) || std::ranges::count(clocks, i) > 0 ||
        (is_label && !labels.insert(name).second))
      continue;
    own.columns.push_back(i);
    own.names.push_back(is_label ? name : Concat(source.sensor, ".", name));
  }
  survey.HasDecimalCommas(own.columns);  // it refuses marks that are in doubt
  return own;
}

Track TrackOf(const SensorColumns& sensor) {
  Track track(sensor.names);
  sensor.table.ForEachRow([&](const Record& record) {
    const double time = sensor.clock.Seconds(record);
    if (!std::isfinite(time)) return;
    track.AddRow(time);
    for (const size_t i : sensor.columns) track.AddCell(WithDecimalPoint(record.cells[i]));
  });
  if (track.size() == 0) throw InputError(sensor.table.path(), " has no row with a time");
  track.Sort();
  return track;
}

double RateOf(const Track& track) {
  const double seconds = track.time(track.size() - 1) - track.time(0);
  return seconds > 0 ? static_cast<double>(track.size() - 1) / seconds : 0;
}

// A slow sensor, such as a GPS receiver, may start late. It is then missing, and cuts nothing off.
Timeline TimelineOf(const std::vector<SensorColumns>& sensors, bool growing) {
  constexpr size_t kMostSpread = 64;
  constexpr double kSlow = 8;
  Timeline timeline;
  std::vector<Track>& tracks = timeline.tracks;
  for (const SensorColumns& sensor : sensors) tracks.push_back(TrackOf(sensor));
  const Track& fastest = *std::ranges::max_element(tracks, {}, RateOf);
  double start = -HUGE_VAL;
  double end = HUGE_VAL;
  size_t cells = 0;
  std::string path;  // of the last to start
  for (size_t t = 0; t < tracks.size(); ++t) {
    const Track& track = tracks[t];
    cells += track.size() * (track.names().size() + 1);
    if (kSlow * RateOf(track) < RateOf(fastest) && track.size() > 1) continue;
    if (track.time(0) > start) path = sensors[t].table.path();
    start = std::max(start, track.time(0));
    // A last reading stands until the next would have come.
    end = std::min(end, track.time(track.size() - 1) + 0.99 * track.UsualStep());
  }
  for (size_t row = 0; row < fastest.size(); ++row) {
    if (fastest.time(row) >= start && fastest.time(row) <= end)
      timeline.times.push_back(fastest.time(row));
  }
  if (timeline.times.empty() && growing) throw NoRows(path, " has no row to join yet");
  if (timeline.times.empty()) {
    throw InputError(path,
                     " starts after another sensor has ended, so they cannot be joined by time; "
                     "choose sensors with --files, or give --join none");
  }
  if (timeline.times.size() * HeaderOf(tracks).size() > kMostSpread * cells + (1 << 20))
    throw InputError(path,
                     " and the sensors beside it differ too much in rate; choose with --files");
  return timeline;
}

}  // namespace

std::optional<SensorName> SensorIn(const std::string& name) {
  SensorName found;
  bool names_sensor = false;
  for (size_t at = 0; at < name.size();) {
    const size_t end = std::min(name.find_first_of("_- ", at), name.size());
    const std::string part = name.substr(at, end - at);
    const std::string parted = name.substr(at == 0 ? 0 : at - 1, part.size() + (at == 0 ? 0 : 1));
    const std::vector<std::string> words = WordsOf(part);
    const auto belongs = [](const std::string& word) {
      return IsSensorWord(word) || QualifiesSensor(word);
    };
    if (!words.empty() && std::ranges::all_of(words, belongs)) {
      names_sensor = names_sensor || std::ranges::any_of(words, IsSensorWord);
      found.sensor += found.sensor.empty() ? part : parted;
    } else if (!IsRatePart(part)) {
      found.recording += found.recording.empty() ? part : parted;
    }
    at = end + 1;
  }
  return names_sensor ? std::optional(found) : std::nullopt;
}

bool SensesMotion(const std::string& sensor) {
  return HasWord(sensor, {"accelerometer", "acceleration", "accel", "acc", "gyroscope", "gyro",
                          "gyr", "magnetometer", "mag", "gravity"});
}

bool IsJobsSensor(const std::string& sensor, const ReadOptions& options) {
  const auto is_its = [prefix = Lowercase(sensor) + "."](const std::string& name) {
    return Lowercase(name).starts_with(prefix);
  };
  return std::ranges::any_of(options.columns, is_its) ||
         std::ranges::any_of(options.feature_spec.targets, is_its) ||
         is_its(options.label_column) ||
         std::ranges::any_of(options.feature_spec.categories, is_its, &Category::column);
}

Table JoinSensors(const std::vector<SensorTable>& sensors, const ReadOptions& options) {
  std::vector<SensorColumns> all;
  std::vector<std::string> header = HeaderOf({});
  std::set<std::string> labels;
  for (const SensorTable& sensor : sensors) {
    const SensorColumns& own = all.emplace_back(ColumnsOfSensor(sensor, options, labels));
    header.insert(header.end(), own.names.begin(), own.names.end());
  }
  const Table& first = sensors.front().table;
  return TableOfTimeline(
      first.path(), first.format(), header,
      [all, growing = options.growing] { return TimelineOf(all, growing); }, options);
}

}  // namespace niti
