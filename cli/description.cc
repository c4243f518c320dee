#include "cli/description.h"

#include <algorithm>
#include <array>

#include "cli/output.h"
#include "core/base/text.h"

namespace niti {
namespace {

const char* NameOfRole(ColumnRole role) {
  constexpr std::array kNames = {"number", "category", "label", "clock", "series", "left out"};
  return kNames[static_cast<int>(role)];
}

// JSON's strings and arrays are TOML's too, but for one control character.
std::string TomlValue(const std::string& key, const std::vector<std::string>& items) {
  const bool is_list = IsOneOf(key, {"columns", "ignore-columns", "categories", "files", "table",
                                     "pivot", "time-column", "missing-values"});
  std::string joined;
  for (const std::string& item : items) joined += (joined.empty() ? "" : ",") + item;
  if (!is_list && IsOneOf(key, {"window", "stride", "sample-rate"}) && ParseNumber(joined))
    return joined;
  const nlohmann::json value = is_list ? nlohmann::json(items) : nlohmann::json(joined);
  return Replaced(value.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace), "\x7F",
                  "\\u007F");
}

}  // namespace

void PrintDescription(const Description& description) {
  constexpr size_t kMostShown = 40;
  std::vector<std::vector<std::string>> rows = {{"COLUMN", "ROLE", "WHY"}};
  int64_t hidden = 0;
  for (const auto& [name, role, reason, missing] : description.columns) {
    if (rows.size() > (role == ColumnRole::kNumber ? 1 : 2) * kMostShown) {
      ++hidden;
      continue;
    }
    rows.push_back({Printable(name), NameOfRole(role),
                    missing > 0 ? Concat(reason, "; ", missing, " missing") : reason});
  }
  if (hidden > 0) rows.push_back({"...", "", Concat(hidden, " more, which --json lists")});
  if (rows.size() > 1) {
    PrintLine("");
    PrintTable(rows, 3);
  }
  rows = {{"KEY", "CHOICE", "WHY"}};
  for (const Decision& decision : description.decisions)
    rows.push_back({decision.key, Printable(decision.choice, 100), decision.reason});
  if (rows.size() == 1) return;
  PrintLine("");
  PrintTable(rows, 3);
}

nlohmann::json ToJson(const Description& description) {
  nlohmann::json json = {{"columns", nlohmann::json::array()},
                         {"decisions", nlohmann::json::array()}};
  for (const auto& [name, role, reason, missing] : description.columns)
    json["columns"].push_back(
        {{"name", name}, {"role", NameOfRole(role)}, {"reason", reason}, {"missing", missing}});
  for (const Decision& decision : description.decisions)
    json["decisions"].push_back(
        {{"key", decision.key}, {"choice", decision.choice}, {"reason", decision.reason}});
  return json;
}

std::string JobFileOf(const Description& description, const ReadOptions& given) {
  std::vector<Decision> decisions = description.decisions;
  const auto add = [&](const char* key, const std::string& value) {
    if (value.empty()) return;
    std::erase_if(decisions, [&](const Decision& decision) { return decision.key == key; });
    decisions.insert(decisions.begin(), {key, value, kAsGiven, {value}});
  };
  add("reading-rules", given.rules.is_first() ? "1" : "");
  add("missing", given.refuses_missing ? "refuse" : "");
  add("normal", given.feature_spec.normal);
  add("input-shape", given.shape ? ToString(*given.shape) : "");
  add("label-from", given.label_from);
  add("label-pattern", given.rules.label_pattern);
  add("join", given.rules.join == kNoGuess ? kNoGuess : "");
  add("task", given.feature_spec.task->name());
  if (TurnsGuessOff(given.rules.pivot)) add("pivot", kNoGuess);
  if (given.feature_spec.window == 1) add("window", "1");
  std::string text = "# How niti reads this data. Edit it, and give it as --job.\n";
  for (const Decision& decision : decisions) {
    text += Concat("\n# ", Printable(decision.choice, 200), ": ", Printable(decision.reason, 200),
                   "\n");
    text += decision.setting.empty()
                ? Concat("# ", decision.key, " =\n")
                : Concat(decision.key, " = ", TomlValue(decision.key, decision.setting), "\n");
  }
  return text;
}

}  // namespace niti
