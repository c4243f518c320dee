#include "core/job/aliases.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

struct Alias {
  std::string_view name;
  std::string_view key;
};

constexpr auto kAliases = std::to_array<Alias>({{"lr", "rate"},
                                                {"learning-rate", "rate"},
                                                {"batch-size", "batch"},
                                                {"optimizer", "optimiser"},
                                                {"sheet", "table"}});

}  // namespace

std::vector<std::string> AliasesOf(const std::string& key) {
  std::vector<std::string> names;
  for (const Alias& alias : kAliases) {
    if (alias.key == key) names.emplace_back(alias.name);
  }
  return names;
}

std::string KeyOfAlias(const std::string& name) {
  const auto* alias = std::ranges::find(kAliases, name, &Alias::name);
  return alias == kAliases.end() ? name : std::string(alias->key);
}

bool SpellingsAgree(const std::string& a, const std::string& b) {
  return a == b || (ParseNumber(a) && ParseNumber(a) == ParseNumber(b));
}

Settings ResolveAliases(const Settings& settings) {
  Settings resolved;
  std::map<std::string, std::string> spellings;
  for (const auto& [name, value] : settings) {
    const std::string key = KeyOfAlias(name);
    if (resolved.contains(key) && !SpellingsAgree(resolved[key], value)) {
      throw InputError("'", spellings[key], "' = ", Printable(resolved[key]), " and '", name,
                       "' = ", Printable(value),
                       " disagree; they are one setting, so give only one");
    }
    resolved[key] = value;
    spellings[key] = name;
  }
  return resolved;
}

}  // namespace niti
