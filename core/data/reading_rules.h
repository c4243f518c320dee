#ifndef NITI_CORE_DATA_READING_RULES_H_
#define NITI_CORE_DATA_READING_RULES_H_

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

namespace niti {

// A change to how files are read must not change what a stored model is given. So the rules have a
// version, which a model keeps. Releases 0.1 and 0.2 had the first.
inline constexpr int kFirstReading = 1;
inline constexpr int kNewestReading = 2;

// The value of a setting that turns a guess off.
inline constexpr const char* kNoGuess = "none";
inline constexpr double kNoRate = -1;

// What is said of how files become rows, in place of guesses. Whatever is empty is guessed. The job
// keys have the same names: see docs/reading.md.
struct ReadingRules {
  int version = kNewestReading;
  std::vector<std::string> files;  // patterns
  std::string label_pattern;
  std::vector<std::string> tables;  // a workbook's sheets, or a database's tables
  std::string join;                 // "time", or kNoGuess
  std::vector<std::string> pivot;   // the columns of names, and then that of values; or kNoGuess
  std::vector<std::string> time_columns;  // one, or a date and a time of day; or kNoGuess
  std::string time_format;
  std::vector<std::string> missing_values;  // each is VALUE or COLUMN=VALUE
  double rate = 0;                          // of a log, in rows a second; or kNoRate
  std::string hold_out;                     // "rows", "stretches" or "latest"

  bool operator==(const ReadingRules&) const = default;

  bool is_first() const { return version == kFirstReading; }

  // These rules, with the `usual` ones for all that these leave open, and with their version.
  ReadingRules Over(const ReadingRules& usual) const;
};

inline bool TurnsGuessOff(const std::vector<std::string>& setting) {
  return setting.size() == 1 && setting[0] == kNoGuess;
}

// The sheets are left out, since next month's have other names.
nlohmann::json ToJson(const ReadingRules& rules);
// Throws InputError.
ReadingRules ReadingRulesFromJson(const nlohmann::json& json);

// Throws InputError for a value that no job key takes.
void CheckRules(const ReadingRules& rules);

// "50 Hz", or "a row every 300 s".
std::string RateText(double rate);

}  // namespace niti

#endif  // NITI_CORE_DATA_READING_RULES_H_
