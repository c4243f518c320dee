#include "core/export/cpp/folder.h"

#include <algorithm>
#include <vector>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

using EmbeddedFiles = std::map<std::string_view, std::string_view>;

constexpr std::string_view kOwnInclude = "#include \"core/";

std::string_view TemplateText(std::string_view name) {
  static const auto* const files = new EmbeddedFiles{
#include "cpp_templates.inc"
  };
  return files->at(name);
}

std::string_view OwnSourceText(std::string_view path) {
  static const auto* const files = new EmbeddedFiles{
#include "cpp_runtime.inc"
  };
  return files->at(path);
}

// Each ends with its line feed.
std::vector<std::string_view> LinesOf(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    lines.push_back(text.substr(0, std::min(text.find('\n'), text.size() - 1) + 1));
    text.remove_prefix(lines.back().size());
  }
  return lines;
}

// Values are not searched for more keys.
void AppendFilled(std::string_view line, const TemplateFields& fields, std::string& text) {
  for (size_t start = line.find('@'); start != std::string_view::npos; start = line.find('@')) {
    const size_t end = line.find('@', start + 1);
    text += line.substr(0, start);
    text += fields.values.at(std::string(line.substr(start + 1, end - start - 1)));
    line.remove_prefix(end + 1);
  }
  text += line;
}

}  // namespace

std::string FilledTemplate(std::string_view name, const TemplateFields& fields) {
  std::string text;
  std::vector<bool> holds;  // for each open condition
  for (const std::string_view line : LinesOf(TemplateText(name))) {
    if (line.starts_with("@if ")) {
      holds.push_back(
          fields.conditions.contains(std::string(Trim(line.substr(4, line.size() - 5)))));
    } else if (line == "@else\n") {
      holds.back().flip();
    } else if (line == "@end\n") {
      holds.pop_back();
    } else if (std::ranges::count(holds, false) == 0) {
      AppendFilled(line, fields, text);
    }
  }
  return text;
}

void AddOwnSource(const std::string& path, std::map<std::string, std::string>& files) {
  if (files.contains(path)) return;
  std::string root;
  for (auto depth = std::ranges::count(path, '/'); depth > 0; --depth) root += "../";
  const std::string_view text = OwnSourceText(path);
  std::string& copy = files[path] =
      Replaced(text, kOwnInclude, Concat("#include \"", root, "core/"));
  // Some toolchains for microcontrollers have no C++ library.
  copy = Replaced(Replaced(copy, "<cstdint>", "<stdint.h>"), "<cstddef>", "<stddef.h>");
  AddIncludedSources(text, files);
}

void AddIncludedSources(std::string_view text, std::map<std::string, std::string>& files) {
  for (const std::string_view line : LinesOf(text)) {
    if (!line.starts_with(kOwnInclude)) continue;
    const size_t start = line.find('"') + 1;
    AddOwnSource(std::string(line.substr(start, line.rfind('"') - start)), files);
  }
}

}  // namespace niti
