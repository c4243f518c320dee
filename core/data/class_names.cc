#include "core/data/class_names.h"

#include <algorithm>
#include <tuple>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {

namespace {

// What a reader sees of a name: without accents, spaces, control characters or full-width forms.
std::string LookOf(std::string_view name) {
  constexpr std::string_view kLatin =
      "aaaaaaaceeeeiiiidnoooooxouuuuytsaaaaaaaceeeeiiiidnooooo/ouuuuyty";
  std::string look;
  for (size_t i = 0; i < name.size(); ++i) {
    const auto byte = [&](size_t ahead) {
      return i + ahead < name.size() ? static_cast<uint8_t>(name[i + ahead]) : 0;
    };
    if (byte(0) == 0xC3 || byte(0) == 0xCC) {
      if (byte(0) == 0xC3) look += kLatin[byte(1) % 64];
      ++i;
    } else if (byte(0) == 0xEF && (byte(1) == 0xBC || byte(1) == 0xBD)) {
      look += static_cast<char>(' ' + byte(1) % 2 * 64 + byte(2) % 64);
      i += 2;
    } else if (byte(0) >= ' ') {
      look += name[i];
    }
  }
  return Replaced(FoldedName(look), " ", "");
}

}  // namespace

std::vector<std::string> NumberedClasses(int count) {
  std::vector<std::string> names(count);
  for (int i = 0; i < count; ++i) names[i] = std::to_string(i);
  return names;
}

void SortClasses(std::vector<std::string>& classes) {
  std::ranges::sort(classes, {}, [](const std::string& name) {
    const std::optional<int64_t> number = ParseInteger(name);
    return std::tuple(!number, number.value_or(0), std::string_view(name));
  });
}

std::string FoldedName(std::string_view name) {
  std::string folded =
      Lowercase(name.size() > 1 && name.ends_with('.') ? name.substr(0, name.size() - 1) : name);
  // A sign, as in -1 or A-, is part of the name.
  for (size_t i = 1; i + 1 < folded.size(); ++i) {
    if (folded[i] == '_' || folded[i] == '-') folded[i] = ' ';
  }
  return folded;
}

std::string Lookalikes(std::span<const std::string> names) {
  std::map<std::string, std::vector<std::string>> kinds;
  for (const std::string& name : names) {
    // Among letters, a and A are different classes.
    if (name.size() > 1) kinds[LookOf(name)].push_back("'" + name + "'");
  }
  std::string groups;
  for (const auto& [folded, alike] : kinds) {
    if (alike.size() > 1 && groups.size() < 200)
      groups += (groups.empty() ? "" : "; ") + ListOf(alike);
  }
  return groups;
}

std::string LookalikeWarning(std::span<const std::string> classes) {
  const std::string groups = Lookalikes(classes);
  return groups.empty() ? ""
                        : Concat("these classes are nearly alike: ", groups,
                                 "; if they are one, mend the labels");
}

ClassFinder::ClassFinder(std::span<const std::string> classes) {
  for (int32_t i = 0; i < std::ssize(classes); ++i) {
    exact_.emplace(classes[i], i);
    const auto [entry, is_new] = folded_.emplace(FoldedName(classes[i]), i);
    if (!is_new) entry->second.reset();
  }
}

std::optional<int32_t> ClassFinder::Find(std::string_view label) const {
  if (const auto match = exact_.find(label); match != exact_.end()) return match->second;
  const auto match = folded_.find(FoldedName(label));
  return match == folded_.end() || label.size() < 2 ? std::nullopt : match->second;
}

}  // namespace niti
