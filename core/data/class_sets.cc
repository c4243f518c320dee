#include "core/data/class_sets.h"

#include <algorithm>

#include "core/base/text.h"

namespace niti {

void AddToClassSet(const SetMember& member, std::string& label) {
  label += kNoClasses;
  label += member.is_present ? '+' : '-';
  label += Replaced(member.name, kNoClasses, " ");
}

std::vector<SetMember> MembersOf(std::string_view label) {
  std::vector<SetMember> members;
  if (label.starts_with(kNoClasses)) {
    for (const std::string& part : Split(label, *kNoClasses)) {
      if (part.size() > 1) members.push_back({part.substr(1), part[0] == '+'});
    }
    return members;
  }
  // Python writes a list as ['cat', 'dog'], and Label Studio puts that in {"choices": ...}.
  if (label.starts_with('{') && label.ends_with("]}") && label.find('[') != std::string_view::npos)
    label = label.substr(label.find('['), label.size() - 1 - label.find('['));
  const bool is_python = label.starts_with('[') && label.ends_with(']');
  std::string list(is_python ? label.substr(1, label.size() - 2) : label);
  std::ranges::replace_if(list, [](char c) { return c == ',' || c == '|'; }, ';');
  for (std::string& name : Split(list, ';')) {
    if (is_python && name.size() > 1 && name.find_first_of("'\"") == 0)
      name = name.substr(1, name.size() - 2);
    if (!name.empty() && std::ranges::count(members, name, &SetMember::name) == 0)
      members.push_back({name});
  }
  return members;
}

}  // namespace niti
