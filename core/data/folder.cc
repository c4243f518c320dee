#include "core/data/folder.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "core/base/text.h"
#include "core/data/arrays/array.h"
#include "core/data/arrays/array_source.h"
#include "core/data/arrays/cifar_source.h"
#include "core/data/arrays/ts_source.h"
#include "core/data/images/image.h"
#include "core/data/images/tiff.h"
#include "core/data/recordings/sound.h"
#include "core/data/tables/json_table.h"
#include "core/data/tables/sqlite_file.h"
#include "core/data/tables/workbook.h"
#include "core/data/unread_formats.h"
#include "core/data/zip.h"

namespace niti {
namespace {

std::string NameIn(const std::string& path) { return std::filesystem::path(path).filename(); }

constexpr size_t kHeadBytes = 4096;

struct FolderEntry {
  std::string path;
  bool is_folder = false;
};

bool HasExtension(const std::string& path, std::initializer_list<std::string_view> extensions) {
  return IsOneOf(Lowercase(std::filesystem::path(path).extension().string()), extensions);
}

// An archive beside other data is its packed copy, or a backup.
void OpenLoneArchives(std::vector<FolderEntry>& entries) {
  const auto is_archive_or_note = [](const FolderEntry& entry) {
    return !entry.is_folder && (HasExtension(entry.path, {".zip", ".md", ".pdf", ".html"}) ||
                                HasWord(NameIn(entry.path), {"readme", "license", "licence"}));
  };
  if (!std::ranges::all_of(entries, is_archive_or_note)) return;
  for (FolderEntry& entry : entries)
    entry.is_folder = HasExtension(entry.path, {".zip"}) && IsFolder(entry.path);
}

std::vector<FolderEntry> EntriesOf(const std::string& folder, const ReadingRules& rules) {
  std::vector<FolderEntry> entries;
  const bool is_archived = !std::filesystem::is_directory(folder);
  if (is_archived) {
    for (const std::string& name : ArchivedNames(folder)) {
      const std::string path = std::filesystem::path(folder) / name;
      entries.push_back({path, !ArchivedNames(path).empty()});
    }
  } else {
    for (const auto& entry : std::filesystem::directory_iterator(folder))
      entries.push_back({entry.path(), std::filesystem::is_directory(entry.path())});
  }
  std::erase_if(entries, [](const FolderEntry& entry) {
    const std::string name = NameIn(entry.path);
    return name.starts_with('.') || name.starts_with("~$") || name == "__MACOSX";
  });
  if (!is_archived && !rules.is_first()) OpenLoneArchives(entries);
  std::ranges::sort(entries, NaturalLess, &FolderEntry::path);
  return entries;
}

Format FormatOfZip(const std::string& path) {
  const std::vector<std::string> entries = ListZip(path);
  if (IsWorkbook(entries)) return Format::kTable;
  const auto is_array = [](const std::string& entry) {
    return entry.ends_with(".npy") && entry.find('/') == std::string::npos;
  };
  return std::ranges::any_of(entries, is_array) || HasExtension(path, {".npz"}) ? Format::kNpz
                                                                                : Format::kArchive;
}

Format FormatOfHead(const std::string& path, const std::string& head) {
  if (LooksLikeImage(head)) return Format::kImage;
  if (LooksLikeSound(head)) return Format::kSound;
  if (LooksLikeZip(head)) return FormatOfZip(path);
  if (LooksLikeCbor(head) || LooksLikeSqlite(head)) return Format::kTable;
  if (LooksLikeNpy(head)) return Format::kArray;
  if (!UnreadFormatMessage(path, head).empty()) return Format::kUnread;
  // A CIFAR record of a dark picture can start like an IDX header, but with an absurd count.
  const bool idx = LooksLikeIdx(head);
  if (idx && head.size() > 4 && head[4] == 0) return Format::kArray;
  if (!idx && LooksLikeText(head)) return LooksLikeTs(path, head) ? Format::kTs : Format::kTable;
  if (CifarLabelBytes(path) > 0) return Format::kCifar;
  return idx ? Format::kArray : Format::kUnknown;
}

void AddFiles(const std::string& folder, const ReadingRules& rules, int depth, int deepest,
              std::vector<FoundFile>& files) {
  const bool is_archived = !std::filesystem::is_directory(folder);
  for (const auto& [path, is_folder] : EntriesOf(folder, rules)) {
    if (is_folder) {
      if (depth < deepest) AddFiles(path, rules, depth + 1, deepest, files);
      continue;
    }
    FoundFile& file = files.emplace_back(FoundFile{path, Format::kUnknown, depth});
    if (!is_archived && !std::filesystem::is_regular_file(path)) continue;
    try {
      const std::string head = HeadOf(path, kHeadBytes);
      file.format = FormatOfHead(path, head);
      file.is_new_format =
          LooksLikeTiff(head) || LooksLikeSqlite(head) || file.format == Format::kTs;
    } catch (const InputError&) {
      // A damaged archive may be no data at all. If its name says that it is, reading it fails.
      if (access(path.c_str(), R_OK) != 0) throw;
    }
  }
}

}  // namespace

bool IsTestName(const std::string& name) {
  return HasWord(name, {"test", "testing", "t10k", "tes", "datatest", "testset"});
}

bool IsValidationName(const std::string& name) {
  return HasWord(name, {"val", "valid", "validation"});
}

// "strain_test.csv" is not.
bool IsTrainName(const std::string& name) {
  const auto says_so = [](const std::string& word) {
    return word.starts_with("train") || word.starts_with("datatrain") || word == "tra";
  };
  return std::ranges::any_of(WordsOf(name), says_so) ||
         (Lowercase(name).find("train") != std::string::npos && !IsTestName(name) &&
          !IsValidationName(name));
}

Format FormatOf(const std::string& path) { return FormatOfHead(path, HeadOf(path, kHeadBytes)); }

bool IsFolder(const std::string& path) {
  if (std::filesystem::is_directory(path)) return true;
  if (!std::filesystem::is_regular_file(path)) return !ArchivedNames(path).empty();
  return LooksLikeZip(HeadOf(path, 4)) && FormatOfZip(path) == Format::kArchive;
}

// Such a file begins with the length of its JSON header, in eight bytes.
bool IsWeightsFile(const std::string& path) {
  const std::string head = HeadOf(path, 10);
  return head.size() == 10 && head.ends_with(std::string_view("\0\0\0\0{\"", 6));
}

int FoundFile::Rank() const {
  const std::string name = NameIn(path);
  switch (format) {
    case Format::kImage:
    case Format::kSound:
    case Format::kArchive:
    case Format::kUnread:
      return 0;
    case Format::kTs:
      return kSurestRank;  // such a set may come with copies in other formats
    case Format::kArray:
      return IsLabelsFile(path) ? 0 : 3;
    case Format::kNpz:
    case Format::kCifar:
      return 3;
    case Format::kUnknown:
      return HasWord(name, {"bin", "ubyte", "npz", "npy", "csv", "xlsx"}) ? 3 : 0;
    case Format::kTable:
      break;
  }
  if (is_new_format) return 2;
  const std::string plain =
      Lowercase(name.ends_with(".gz") ? name.substr(0, name.size() - 3) : name);
  const std::string extension = std::filesystem::path(plain).extension();
  if (IsOneOf(extension, {".jsonl", ".ndjson", ".arff", ".xlsx", ".json", ".cbor"})) return 2;
  if (HasWord(plain, {"csv", "tsv", "data", "tra", "tes", "ubyte", "npz"}) ||
      (HasWord(name, {"txt"}) && (IsTrainName(name) || IsTestName(name))))
    return 3;
  return IsOneOf(extension, {".txt", ".log", ".dat"}) &&
                 !HasWord(name, {"readme", "license", "licence", "notes"})
             ? 1
             : 0;
}

std::vector<FoundFile> FilesUnder(const std::string& folder, const ReadingRules& rules,
                                  int deepest) {
  std::vector<FoundFile> files;
  AddFiles(folder, rules, 0, deepest, files);
  return files;
}

std::vector<std::string> FoldersIn(const std::string& folder, const ReadingRules& rules) {
  std::vector<std::string> paths;
  for (const auto& [path, is_folder] : EntriesOf(folder, rules)) {
    if (is_folder) paths.push_back(path);
  }
  return paths;
}

bool IsTrainFolder(const std::string& path) { return HasWord(NameIn(path), {"train", "training"}); }

std::vector<std::string> OfSplit(const std::vector<std::string>& paths, bool test) {
  std::array<std::vector<std::string>, 3> splits;
  for (const std::string& path : paths) {
    const std::string name = NameIn(path);
    if (IsTrainName(name) || !(IsTestName(name) || IsValidationName(name))) {
      splits[0].push_back(path);
    } else {
      splits[IsTestName(name) ? 1 : 2].push_back(path);
    }
  }
  const std::vector<std::string>& held = splits[1].empty() ? splits[2] : splits[1];
  if (splits[0].empty()) return test ? splits[0] : held;
  return test ? held : splits[0];
}

}  // namespace niti
