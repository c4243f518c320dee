#ifndef NITI_CORE_DATA_CLASS_SETS_H_
#define NITI_CORE_DATA_CLASS_SETS_H_

#include <string>
#include <string_view>
#include <vector>

// Labels that name any number of classes. Such a label is either a user's list, as in "cat;dog", or
// is made by AddToClassSet.
namespace niti {

// A label that names no class. An empty one would mean that the sample is unlabelled.
inline constexpr const char* kNoClasses = "\x1F";

struct SetMember {
  std::string name;
  bool is_present = true;  // a column of noes still names its class
};

void AddToClassSet(const SetMember& member, std::string& label);

// In the order that they were added.
std::vector<SetMember> MembersOf(std::string_view label);

}  // namespace niti

#endif  // NITI_CORE_DATA_CLASS_SETS_H_
