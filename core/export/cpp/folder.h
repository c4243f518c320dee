#ifndef NITI_CORE_EXPORT_CPP_FOLDER_H_
#define NITI_CORE_EXPORT_CPP_FOLDER_H_

#include <map>
#include <set>
#include <string>
#include <string_view>

// The files of an exported folder: templates, and copies of niti's own sources.

namespace niti {

// What the templates are filled with. In a template, @key@ stands for a value. The lines from
// "@if key" to "@else" or "@end" are kept if the key is among the conditions.
struct TemplateFields {
  std::map<std::string, std::string> values;
  std::set<std::string> conditions;
};

// By its name in templates/.
std::string FilledTemplate(std::string_view name, const TemplateFields& fields);

// Adds one of this tree's files, and all that it includes. Their includes become relative, so that
// the folder needs no include path.
void AddOwnSource(const std::string& path, std::map<std::string, std::string>& files);

// The same for all that a text includes.
void AddIncludedSources(std::string_view text, std::map<std::string, std::string>& files);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_FOLDER_H_
