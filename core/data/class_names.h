#ifndef NITI_CORE_DATA_CLASS_NAMES_H_
#define NITI_CORE_DATA_CLASS_NAMES_H_

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace niti {

// 0, 1, 2 and so on.
std::vector<std::string> NumberedClasses(int count);

// Whole numbers by value, then other names alphabetically.
void SortClasses(std::vector<std::string>& classes);

// Alike for names that differ only in case, in a last full stop, or in what parts their words.
std::string FoldedName(std::string_view name);

// The groups of names that a reader would hardly tell apart, as text. Empty if there are none.
std::string Lookalikes(std::span<const std::string> names);

// A warning if some classes are nearly alike. Otherwise empty.
std::string LookalikeWarning(std::span<const std::string> classes);

// Finds labels among a job's classes.
class ClassFinder {
 public:
  explicit ClassFinder(std::span<const std::string> classes);

  // The class of that name, or else the only one that is nearly alike.
  std::optional<int32_t> Find(std::string_view label) const;

 private:
  std::map<std::string, int32_t, std::less<>> exact_;
  std::map<std::string, std::optional<int32_t>> folded_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_CLASS_NAMES_H_
