#include "core/job/metrics_log.h"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <ranges>
#include <utility>
#include <vector>

#include "core/base/error.h"
#include "core/base/file_lock.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr const char* kMetricsTable = "metrics.csv";
constexpr const char* kEventsPrefix = "events.out.tfevents.";
constexpr const char* kEventsMark = ".niti-";

// "validation_loss" is "loss/validation", so that TensorBoard puts a metric's charts side by side.
std::string TagOfColumn(const std::string& column) {
  const size_t gap = column.find('_');
  if (gap == std::string::npos) return column;
  return Concat(column.substr(gap + 1), "/", column.substr(0, gap));
}

// The event file that niti has left in the folder, if any.
std::filesystem::path EventsIn(const std::filesystem::path& folder) {
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    if (name.starts_with(kEventsPrefix) && name.find(kEventsMark) != std::string::npos)
      return entry.path();
  }
  return {};
}

void MoveRunAside(const std::filesystem::path& folder, const std::filesystem::path& events) {
  std::filesystem::path aside = folder / "earlier-1";
  for (int number = 2; std::filesystem::exists(aside); ++number)
    aside = folder / Concat("earlier-", number);
  std::filesystem::create_directory(aside);
  for (const std::filesystem::path& file : {folder / kMetricsTable, events}) {
    if (std::filesystem::exists(file)) std::filesystem::rename(file, aside / file.filename());
  }
  LogInfo("the metrics of an earlier run are now in ", aside.string());
}

// Clears the folder of any other run, and names this one's event file.
std::filesystem::path MakeRoom(const std::filesystem::path& folder, const MetricsLog::Run& run) {
  std::filesystem::path events = EventsIn(folder);
  const bool has_table = std::filesystem::exists(folder / kMetricsTable);
  if (events.empty() && has_table) throw InputError("its ", kMetricsTable, " may not be niti's");
  if (run.done > 0 && events.string().ends_with(kEventsMark + run.id)) return events;
  if (has_table) {
    MoveRunAside(folder, events);
  } else if (!events.empty()) {
    std::filesystem::remove(events);  // of a run that had no scores yet
  }
  return folder / Concat(kEventsPrefix, std::time(nullptr), kEventsMark, run.id);
}

}  // namespace

Metrics MetricColumns(const Metrics& training, const Metrics& validation, const Metrics& test) {
  Metrics columns;
  for (const auto& [prefix, metrics] :
       {std::pair("training_", &training), {"validation_", &validation}, {"test_", &test}}) {
    for (const MetricKind& kind : MetricKinds()) {
      if (kind.title != nullptr && metrics->contains(kind.key))
        columns[Concat(prefix, kind.key)] = metrics->at(kind.key);
    }
  }
  return columns;
}

MetricsLog::MetricsLog(const std::filesystem::path& folder, const Run& run)
    : table_(folder / kMetricsTable), unit_(run.unit) {
  try {
    lock_ = LockFile(folder / ".lock", IfLocked::kGiveUp);
    if (!lock_) throw InputError("another run is writing there");
    events_ = std::make_unique<EventFile>(MakeRoom(folder, run), run.done);
    if (std::filesystem::exists(table_)) ReadRows(run.done);
  } catch (const std::runtime_error& error) {
    throw InputError("cannot keep metrics in ", folder.string(), ": ", error.what(),
                     "; choose another --metrics");
  }
}

void MetricsLog::ReadRows(int64_t done) {
  std::string text = ReadFile(table_);
  text.resize(text.rfind('\n') + 1);  // a crash may have cut the last line short
  const std::vector<std::string> lines = Split(text, '\n');
  const std::vector<std::string> header = Split(lines.empty() ? "" : lines.front(), ',');
  MetricRows rows;
  for (const std::string& line : lines) {
    const std::vector<std::string> cells = Split(line, ',');
    const int64_t step = cells.empty() ? 0 : ParseInteger(cells.front()).value_or(0);
    if (step < 1 || step > done) continue;
    for (size_t i = 1; i < std::min(cells.size(), header.size()); ++i) {
      if (const std::optional<double> value = ParseNumber(cells[i])) rows[step][header[i]] = *value;
    }
  }
  Add(rows);
}

void MetricsLog::Add(const MetricRows& rows) {
  if (rows.empty()) return;
  for (const auto& [step, row] : rows) {
    for (const auto& [column, value] : row) {
      if (columns_.insert(column).second) offsets_.clear();
      rows_[step][column] = value;
      events_->Add(step, TagOfColumn(column), value);
    }
  }
  try {
    events_->Flush();
    WriteRows(rows.begin()->first);
  } catch (const RunError& error) {
    offsets_.clear();
    if (!std::exchange(has_warned_, true)) LogWarning(error.what(), "; the training goes on");
  }
}

std::string MetricsLog::Line(int64_t step) const {
  const Metrics& row = rows_.at(step);
  std::string line = std::to_string(step);
  for (const std::string& column : columns_)
    line += row.contains(column) ? fmt::format(",{}", row.at(column)) : ",";
  return line + "\n";
}

// Writes the rows from `first` on, or else the whole file in one step.
void MetricsLog::WriteRows(int64_t first) {
  const bool anew = offsets_.empty();
  const int64_t start = anew ? 0 : offsets_.lower_bound(first)->second;
  std::string text;
  if (anew) {
    text = unit_;
    for (const std::string& column : columns_) text += "," + column;
    text += "\n";
  }
  for (auto row = rows_.lower_bound(anew ? 0 : first); row != rows_.end(); ++row) {
    offsets_[row->first] = start + std::ssize(text);
    text += Line(row->first);
  }
  offsets_[INT64_MAX] = start + std::ssize(text);
  if (anew) return WriteFile(table_, text);
  ReplaceTail(table_, start, text);
}

}  // namespace niti
