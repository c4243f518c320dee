#include "core/data/file_names.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "core/base/encoding.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr const char* kWordMarks = "_- ";

// An archive stands for a folder.
std::string FolderName(const std::filesystem::path& name) {
  return AsUtf8((Lowercase(name.extension().string()) == ".zip" ? name.stem() : name).string());
}

std::string LeadOf(const std::string& path, bool first_word) {
  std::string name = AsUtf8(std::filesystem::path(path).filename().string());
  name.resize(std::min(name.find('.'), name.size()));
  const size_t word_end = std::min(name.find_first_of(kWordMarks), name.size());
  const auto digits = static_cast<size_t>(std::ranges::find_if_not(name, IsDigit) - name.begin());
  if (digits > 0) return digits == word_end ? name.substr(0, digits) : "";
  name.resize(std::min(name.find_first_of("0123456789("), first_word ? word_end : name.size()));
  return name.substr(0, name.find_last_not_of(kWordMarks) + 1);
}

}  // namespace

Names LeadsOf(const std::vector<std::string>& paths, bool first_word) {
  Names leads;
  for (const std::string& path : paths) leads.push_back(LeadOf(path, first_word));
  return leads;
}

bool LeadsAreCrossed(const Names& leads) {
  const std::set distinct(leads.begin(), leads.end());
  std::set<std::string> firsts;
  std::set<std::string> rests;
  for (const std::string& lead : distinct) {
    const size_t mark = lead.find_first_of(kWordMarks);
    if (mark == std::string::npos) return false;
    firsts.insert(lead.substr(0, mark));
    rests.insert(lead.substr(mark));
  }
  return firsts.size() > 1 && 2 * rests.size() <= distinct.size();
}

Names FoldersOf(const std::vector<std::string>& paths, int level, const std::string& root) {
  Names names;
  for (const std::string& path : paths) {
    std::filesystem::path folder = root.empty()
                                       ? std::filesystem::absolute(path).lexically_normal()
                                       : std::filesystem::path(path).lexically_relative(root);
    for (int step = 0; step < level; ++step) folder = folder.parent_path();
    names.push_back(FolderName(folder.filename()));
  }
  return names;
}

std::string TopFolderOf(const std::string& path, const std::string& root) {
  const std::filesystem::path folder =
      std::filesystem::path(path).lexically_relative(root).parent_path();
  return folder.empty() ? "" : FolderName(*folder.begin());
}

size_t CountDistinct(const Names& names) {
  std::set<std::string_view> distinct(names.begin(), names.end());
  return distinct.size() - distinct.count("");
}

bool AreNumbered(const Names& names) {
  Names plain = names;
  for (std::string& name : plain) std::erase_if(name, IsDigit);
  // 0, 1 and background are not.
  return CountDistinct(plain) == 1 && CountDistinct(names) > 1 &&
         std::ranges::count(plain, "") == std::ranges::count(names, "");
}

}  // namespace niti
