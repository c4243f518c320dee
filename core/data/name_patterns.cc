#include "core/data/name_patterns.h"

#include <fnmatch.h>

#include <algorithm>
#include <string_view>

#include "core/base/encoding.h"
#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr std::string_view kLabelMark = "{label}";

bool FitsPattern(const std::string& pattern, const std::string& text) {
  return fnmatch(pattern.c_str(), text.c_str(), FNM_PATHNAME | FNM_CASEFOLD) == 0;
}

// As many of the path's last parts as the pattern has.
std::string EndOfPath(const std::string& path, const std::string& pattern) {
  auto slashes = std::ranges::count(pattern, '/');
  size_t start = path.size();
  while (start > 0 && (path[start - 1] != '/' || slashes-- > 0)) --start;
  return AsUtf8(path.substr(start));
}

}  // namespace

bool MatchesAny(std::span<const std::string> patterns, const std::string& path) {
  return std::ranges::any_of(patterns, [&](const std::string& pattern) {
    return FitsPattern(pattern, EndOfPath(path, pattern));
  });
}

void CheckLabelPattern(const std::string& pattern) {
  if (pattern.find(kLabelMark) == std::string::npos ||
      pattern.find(kLabelMark) != pattern.rfind(kLabelMark))
    throw InputError("'", Printable(pattern), "' must have {label} once, as in *_{label}.csv");
}

std::string LabelByPattern(const std::string& pattern, const std::string& path) {
  const size_t mark = pattern.find(kLabelMark);
  const std::string before = pattern.substr(0, mark);
  const std::string after = pattern.substr(mark + kLabelMark.size());
  const std::string text = EndOfPath(path, pattern);
  for (size_t start = 0; start < text.size(); ++start) {
    if (!FitsPattern(before, text.substr(0, start))) continue;
    for (size_t end = start + 1; end <= text.size() && text[end - 1] != '/'; ++end) {
      if (FitsPattern(after, text.substr(end))) return text.substr(start, end - start);
    }
  }
  return "";
}

}  // namespace niti
