#ifndef NITI_CORE_DATA_NAME_PATTERNS_H_
#define NITI_CORE_DATA_NAME_PATTERNS_H_

#include <span>
#include <string>

// Patterns for files, with a shell's *, ? and [...], and without regard to case. A pattern is for a
// file's own name, or if it has slashes, for as many of the last parts of its path.
namespace niti {

bool MatchesAny(std::span<const std::string> patterns, const std::string& path);

// Throws InputError unless it has {label} once.
void CheckLabelPattern(const std::string& pattern);

// What {label} stands for: the earliest part of the path that fits, and the shortest there. Empty
// if none does.
std::string LabelByPattern(const std::string& pattern, const std::string& path);

}  // namespace niti

#endif  // NITI_CORE_DATA_NAME_PATTERNS_H_
