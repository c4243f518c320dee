#include "core/data/tables/table_set.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "core/base/encoding.h"
#include "core/base/text.h"
#include "core/data/folder.h"
#include "core/data/tables/pivot.h"
#include "core/data/tables/sensors.h"
#include "core/data/tables/sheets.h"

namespace niti {
namespace {

// With `join` = time, any name is a sensor's.
std::optional<SensorName> SensorByRules(const std::string& name, const ReadOptions& options) {
  if (options.rules.join == kNoGuess) return std::nullopt;
  const std::optional<SensorName> known = SensorIn(name);
  return known || options.rules.join.empty() ? known : SensorName{name};
}

// A job reads the sensors that its columns come from. Otherwise it takes two to make a join.
// `first` and `second` are the tables of two of them, or the same one.
void KeepWanted(std::set<std::string>& sensors, const Table& first, const Table& second,
                const ReadOptions& options) {
  const bool is_guess = options.rules.join.empty();
  if (is_guess && options.rules.is_first()) return sensors.clear();
  if (!options.columns.empty()) {
    std::erase_if(sensors, [&](const std::string& sensor) {
      return first.HasAll(options.columns) || !IsJobsSensor(sensor, options);
    });
  } else if (sensors.size() < 2 || (options.settled && options.signature.values == 0) ||
             (is_guess && first.header() == second.header() &&
              std::ranges::none_of(sensors, SensesMotion))) {
    sensors.clear();
  }
}

Decision JoinDecision(const std::set<std::string>& sensors, const ReadOptions& options) {
  const std::string choice = ListOf(std::vector(sensors.begin(), sensors.end())) + ", by time";
  return {"join", choice, options.rules.join.empty() ? "they are named for sensors" : kAsGiven,
          Split(options.rules.join, ','),
          Concat("joined ", choice, "; --files chooses sensors, and --join none keeps them apart")};
}

// The files of one recording, by their sensors.
struct SensorFiles {
  std::string name;  // a path for it, which may give its label
  std::map<std::string, std::string> paths;
};

// A folder that has only the sensors' names in it is named for the recording, as a file would be.
std::vector<SensorFiles> GroupBySensor(const FileSet& files, const ReadOptions& options) {
  std::vector<SensorFiles> recordings;
  std::map<std::string, size_t> places;
  for (const std::string& path : files.paths) {
    std::filesystem::path file = path;
    if (file.extension() == ".gz") file.replace_extension();
    const std::optional<SensorName> found = SensorByRules(AsUtf8(file.stem().string()), options);
    if (!found) continue;
    std::string name = file.parent_path() / found->recording;
    const auto [place, is_new] = places.emplace(name, recordings.size());
    if (found->recording.empty()) {
      const bool is_root = file.lexically_relative(files.root).parent_path().empty();
      name =
          is_root || options.label_from.starts_with("folder") ? path : file.parent_path().string();
    } else {
      name += file.extension();
    }
    if (is_new) recordings.push_back({name});
    // Two files for one sensor are two recordings, and no guess can pair them.
    if (!recordings[place->second].paths.emplace(found->sensor, path).second) return {};
  }
  return recordings;
}

std::vector<SensorTable> OpenSensors(const SensorFiles& files, const ReadOptions& options) {
  std::vector<SensorTable> tables;
  tables.reserve(files.paths.size());
  for (const auto& [sensor, path] : files.paths)
    tables.push_back({sensor, MainTableOf(path, options)});
  return tables;
}

bool HasRows(const std::string& path, const ReadOptions& options) {
  try {
    MainTableOf(path, options);
    return true;
  } catch (const NoRows&) {
    return false;
  }
}

}  // namespace

TableSet::TableSet(const FileSet& files, ReadOptions options, bool test)
    : options_(std::move(options)) {
  if (test || !AddRecordings(files)) {
    for (const std::string& path : files.paths) {
      if (HasSheets(path)) {
        AddSheets(path, files.paths.size() == 1, test);
      } else if (!test) {
        entries_.push_back({path, [path](const ReadOptions& own) { return Table(path, own); }});
      }
    }
  }
  names_ = {files.root, {}, files.lists};
  for (const Entry& entry : entries_) names_.paths.push_back(entry.path);
}

bool TableSet::AddRecordings(const FileSet& files) {
  std::vector<SensorFiles> recordings = GroupBySensor(files, options_);
  std::map<std::string, size_t> counts;
  for (SensorFiles& recording : recordings) {
    if (recording.paths.size() > 1)
      std::erase_if(recording.paths,
                    [&](const auto& own) { return !HasRows(own.second, options_); });
    for (const auto& [sensor, path] : recording.paths) ++counts[sensor];
  }
  // A sensor that was on for only a few recordings is no input.
  std::set<std::string> sensors;
  for (const auto& [sensor, count] : counts) {
    if (2 * count > recordings.size() || !options_.columns.empty()) sensors.insert(sensor);
  }
  const auto fullest = std::ranges::max_element(
      recordings, {}, [](const SensorFiles& own) { return own.paths.size(); });
  if (sensors.empty() || (fullest->paths.size() < 2 && options_.columns.empty())) return false;
  const std::string& first = fullest->paths.begin()->second;
  if (!HasRows(first, options_)) return false;
  const bool senses_motion =
      fullest->paths.size() > 1 && std::ranges::any_of(sensors, SensesMotion);
  KeepWanted(sensors, MainTableOf(first, options_),
             MainTableOf(fullest->paths.rbegin()->second, options_), options_);
  if (sensors.empty()) {
    if (senses_motion) {
      warnings_.emplace_back(
          "the files are named for several sensors, but this job reads all as one; choose with "
          "--files");
    }
    return false;
  }
  std::set<std::string> left_out(files.paths.begin(), files.paths.end());
  for (SensorFiles& recording : recordings) {
    std::erase_if(recording.paths, [&](const auto& own) { return !sensors.contains(own.first); });
    if (recording.paths.size() < sensors.size()) continue;
    for (const auto& [sensor, path] : recording.paths) left_out.erase(path);
    entries_.push_back(
        {recording.name, [recording, options = options_](const ReadOptions& /*own*/) {
           return JoinSensors(OpenSensors(recording, options), options);
         }});
  }
  if (entries_.empty())
    throw InputError(files.root,
                     " has no recording with all its sensors; choose some with --files");
  decisions_.push_back(JoinDecision(sensors, options_));
  for (const std::string& sensor : sensors) {
    if (options_.columns.empty() && HasWord(sensor, {"location", "gps"})) {
      warnings_.push_back(
          Concat("where a recording was made may give its label away; --files can leave ", sensor,
                 " out"));
    }
  }
  if (!left_out.empty() && options_.columns.empty()) {
    warnings_.push_back(
        "left out, as they are of other sensors, or of a recording that lacks one: " +
        ListOf(std::vector(left_out.begin(), left_out.end()), 3, 200));
  }
  return true;
}

void TableSet::AddSheets(const std::string& path, bool is_alone, bool test) {
  std::vector<NamedSheet> sheets;
  try {
    sheets = ReadSheets(path, options_);
  } catch (const NoRows& error) {
    if (!test)
      entries_.push_back({path, [error](const ReadOptions&) -> Table { throw NoRows(error); }});
    return;
  }
  const size_t count = sheets.size();
  std::set<std::string> sensors;
  for (const NamedSheet& sheet : sheets) {
    const std::optional<SensorName> found = SensorByRules(sheet.name, options_);
    if (found && found->recording.empty()) sensors.insert(sheet.name);
  }
  KeepWanted(sensors, sheets.front().table, sheets.back().table, options_);
  if (!sensors.empty()) {
    std::vector<SensorTable> tables;
    for (const NamedSheet& sheet : sheets) {
      if (sensors.contains(sheet.name)) tables.push_back({sheet.name, sheet.table});
    }
    std::ranges::sort(tables, {}, &SensorTable::sensor);
    decisions_.push_back(JoinDecision(sensors, options_));
    if (!test) {
      entries_.push_back({path, [tables, options = options_](const ReadOptions&) {
                            return JoinSensors(tables, options);
                          }});
    }
    return;
  }
  const bool is_given = !options_.rules.tables.empty();
  if (!is_given) KeepLikeFullest(sheets, options_);
  std::vector<std::string> names;
  names.reserve(sheets.size());
  for (const NamedSheet& sheet : sheets) names.push_back(Replaced(sheet.name, "/", " "));
  const std::vector<std::string> wanted = is_alone ? OfSplit(names, test) : names;
  std::vector<std::string> read;
  for (size_t i = 0; i < sheets.size(); ++i) {
    if (std::ranges::count(wanted, names[i]) == 0) continue;
    read.push_back(sheets[i].name);
    entries_.push_back({is_alone && wanted.size() > 1 ? Concat(path, "/", names[i]) : path,
                        [table = sheets[i].table](const ReadOptions&) { return table; }});
  }
  if (read.empty() || (count == 1 && !is_given)) return;
  const std::string choice =
      read.size() == 1 ? Concat("only '", Printable(read[0]), "', the fullest") : ListOf(read);
  Decision decision{"table", Concat(ListOf(read), is_given ? "" : Concat(", of ", count)),
                    is_given ? kAsGiven : "the fullest, and those with its columns",
                    options_.rules.tables};
  if (!is_given)
    decision.note = Concat("of ", count, " sheets, read ", choice, "; --table chooses others");
  decisions_.push_back(std::move(decision));
}

Table TableSet::Open(size_t index, const ReadOptions& options) {
  Table table = entries_[index].open(options);
  std::optional<Pivoted> pivoted = Pivot(table, options);
  if (!pivoted) return table;
  if (std::ranges::count(decisions_, "pivot", &Decision::key) == 0)
    decisions_.push_back(pivoted->decision);
  return std::move(pivoted->table);
}

void TableSet::Describe(Layout& layout) const {
  for (const Decision& decision : decisions_) layout.Decide(decision);
  layout.warnings.insert(layout.warnings.end(), warnings_.begin(), warnings_.end());
}

}  // namespace niti
