#include "core/data/reading_rules.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/name_patterns.h"

namespace niti {
namespace {

constexpr double kLeastRowRate = 1e-9;
constexpr double kMostRowRate = 1e9;
constexpr size_t kMostListed = 1000;

// Calls visit(name, member) for each rule that a model keeps.
template <typename Visit>
void ForEachKeptRule(const Visit& visit) {
  visit("files", &ReadingRules::files);
  visit("label_pattern", &ReadingRules::label_pattern);
  visit("join", &ReadingRules::join);
  visit("pivot", &ReadingRules::pivot);
  visit("time_columns", &ReadingRules::time_columns);
  visit("time_format", &ReadingRules::time_format);
  visit("missing_values", &ReadingRules::missing_values);
  visit("rate", &ReadingRules::rate);
  visit("hold_out", &ReadingRules::hold_out);
}

void CheckChoice(const std::string& text, const std::vector<std::string>& choices) {
  if (!text.empty()) ParseChoice(text, choices);
}

}  // namespace

ReadingRules ReadingRules::Over(const ReadingRules& usual) const {
  const ReadingRules open;
  ReadingRules rules = *this;
  const auto fill = [&](const char* /*name*/, auto member) {
    if (rules.*member == open.*member) rules.*member = usual.*member;
  };
  ForEachKeptRule(fill);
  fill("tables", &ReadingRules::tables);
  rules.version = usual.version;
  return rules;
}

nlohmann::json ToJson(const ReadingRules& rules) {
  nlohmann::json json = {{"version", rules.version}};
  ForEachKeptRule([&](const char* name, auto member) {
    if (rules.*member != ReadingRules().*member) json[name] = rules.*member;
  });
  return json;
}

ReadingRules ReadingRulesFromJson(const nlohmann::json& json) {
  ReadingRules rules;
  try {
    const nlohmann::json& version = json.at("version");
    if (!version.is_number_unsigned() || version < kFirstReading || version > kNewestReading)
      throw InputError("its rules for reading are newer than this niti's; upgrade niti");
    version.get_to(rules.version);
    ForEachKeptRule([&](const char* name, auto member) {
      if (json.contains(name)) json.at(name).get_to(rules.*member);
    });
  } catch (const nlohmann::json::exception&) {
    throw InputError("its rules for reading are incomplete");
  }
  CheckRules(rules);
  return rules;
}

void CheckRules(const ReadingRules& rules) {
  for (const auto* list :
       {&rules.files, &rules.tables, &rules.pivot, &rules.time_columns, &rules.missing_values}) {
    if (list->size() > kMostListed || std::ranges::count(*list, "") > 0)
      throw InputError("a list takes up to ", kMostListed, " items, and none that is empty");
  }
  if (!rules.label_pattern.empty()) CheckLabelPattern(rules.label_pattern);
  CheckChoice(rules.join, {"time", kNoGuess});
  if (rules.pivot.size() == 1 && !TurnsGuessOff(rules.pivot))
    throw InputError("give the column of names and then the column of values, or none");
  if (rules.time_columns.size() > 2)
    throw InputError("give one column, or a date's and a time of day's, or none");
  CheckChoice(rules.time_format, {"s", "ms", "us", "ns", "dmy", "mdy"});
  const bool is_in_range = rules.rate >= kLeastRowRate && rules.rate <= kMostRowRate;
  if (rules.rate != 0 && rules.rate != kNoRate && !is_in_range)
    throw InputError("a rate is a number of rows a second, above zero; or none");
  CheckChoice(rules.hold_out, {"rows", "stretches", "latest"});
}

std::string RateText(double rate) {
  return rate < 0.5 ? fmt::format("a row every {:.5g} s", 1 / rate)
                    : fmt::format("{:.6g} Hz", rate);
}

}  // namespace niti
