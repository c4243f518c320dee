#include "core/data/tables/index_columns.h"

#include <algorithm>

#include "core/base/text.h"

namespace niti {
namespace {

// A clock starts again with each recording, so a tenth of its steps may go the other way.
bool GoesOneWay(const Profile& profile) {
  return 10 * std::max(profile.rises, profile.falls) >= 9 * profile.changes();
}

bool OnlyRises(const Survey& survey, size_t column) {
  return survey.rows() >= 20 && survey[column].rises == survey.rows() - 1;
}

bool NeverRepeats(const Survey& survey, size_t column) {
  return !survey[column].repeats &&
         survey[column].values.size() == std::min<size_t>(survey.rows(), kMostCountedValues + 1);
}

// Each whole number of its range comes once.
bool IsShuffledCount(const Survey& survey, size_t column) {
  const Profile& profile = survey[column];
  return profile.numbers == survey.rows() && profile.fractions == 0 && survey.rows() >= 12 &&
         NeverRepeats(survey, column) &&
         profile.most - profile.least + 1 == static_cast<double>(survey.rows());
}

// Measurements in so narrow a range would have repeated by chance.
bool IsTooDistinct(const Survey& survey, size_t column) {
  const Profile& profile = survey[column];
  const auto seen = static_cast<double>(profile.values.size());
  const double range = profile.most - profile.least + 1;
  return profile.numbers == survey.rows() && profile.fractions == 0 && seen >= 12 &&
         NeverRepeats(survey, column) && seen * seen >= 20 * range;
}

bool HasTimeWord(std::string_view name) {
  return HasWord(name, {"time", "timestamp", "ts", "t", "millis", "micros", "ms", "us", "sec",
                        "secs", "seconds", "uptime", "tick", "ticks", "elapsed", "epoch", "clock"});
}

bool HasRowName(std::string_view name) {
  return IsOneOf(Lowercase(name), {"id", "index", "idx", "row", "rowid", "row_id", "no", "no.",
                                   "nr", "#", "unnamed: 0"});
}

bool HasIdName(std::string_view name) {
  const std::vector<std::string> words = WordsOf(name);
  return !words.empty() && IsOneOf(words.back(), {"id", "uid", "uuid"});
}

}  // namespace

IndexColumn IndexColumnKind(const Survey& survey, size_t column, bool by_position,
                            LabelKind labels) {
  const Profile& profile = survey[column];
  const std::string name = Lowercase(survey.NameOf(column));
  const bool time_name = IsOneOf(name, {"time", "ts"});
  const bool row_name = HasRowName(name);
  if (profile.times > profile.numbers + profile.texts ||
      IsOneOf(name, {"timestamp", "time_stamp", "date", "datetime", "unix_time"}) ||
      (time_name && (by_position || GoesOneWay(profile) || profile.least >= 1e9)))
    return IndexColumn::kClock;
  const bool counts = survey.rows() >= 12 && profile.steps_of_one == survey.rows() - 1;
  if ((row_name && by_position) ||
      (column == 0 && (counts || (!survey.table().header().empty() && name.empty()))))
    return IndexColumn::kRowNumber;
  if (by_position) return IndexColumn::kNone;

  if (profile.changes() >= 10 && GoesOneWay(profile) && HasTimeWord(survey.NameOf(column)))
    return IndexColumn::kClock;
  const bool in_runs = 4 * profile.changes() <= survey.rows();
  if ((row_name || HasIdName(survey.NameOf(column))) && profile.fractions == 0 &&
      (profile.is_text() || in_runs || GoesOneWay(profile) || NeverRepeats(survey, column)))
    return row_name ? IndexColumn::kRowNumber : IndexColumn::kId;
  // A curve to fit often comes sorted by its input.
  if (labels == LabelKind::kNumbers || column > 0) return IndexColumn::kNone;
  if (OnlyRises(survey, column)) return IndexColumn::kClock;
  return IsShuffledCount(survey, column) ? IndexColumn::kId : IndexColumn::kNone;
}

bool IsIndexOnlyByValues(const Survey& survey, size_t column) {
  const std::string_view name = survey.NameOf(column);
  return !name.empty() && survey[column].numbers == survey.rows() && !HasTimeWord(name) &&
         !HasIdName(name) && !HasRowName(name);
}

const char* DoubtAbout(const Survey& survey, size_t column) {
  if (survey[column].falls == 0 && survey[column].rises >= 19)
    return "only ever rises, like a clock";
  if (IsShuffledCount(survey, column) || IsTooDistinct(survey, column))
    return "never repeats a value, like an id";
  return HasIdName(survey.NameOf(column)) && survey[column].fractions == 0 ? "is named like an id"
                                                                           : nullptr;
}

bool LooksLikeSeries(const Survey& survey, size_t column) {
  std::vector<std::string> words = WordsOf(survey.NameOf(column));
  const bool numbered = std::erase_if(words, [](const std::string& word) {
                          return IsOneOf(word, {"id", "nr", "number", "name"});
                        }) > 0;
  const bool named =
      words.empty() ? numbered
                    : words.size() == 1 &&
                          IsOneOf(words[0], {"series", "subject", "person", "user", "participant",
                                             "device", "sensor", "unit", "engine", "machine",
                                             "session", "trial", "recording", "run"}) &&
                          (numbered || !IsOneOf(words[0], {"sensor", "run"}));
  const Profile& profile = survey[column];
  return named && profile.fractions == 0 && !profile.values.empty() &&
         std::ssize(profile.values) <=
             std::min<int64_t>(survey.rows() / 4, kMostCountedValues + 1) &&
         (profile.values.size() <= kMostCountedValues || 4 * profile.changes() <= survey.rows());
}

}  // namespace niti
