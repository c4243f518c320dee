#include "core/data/folder.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "core/base/text.h"
#include "core/data/arrays/array.h"
#include "core/data/arrays/array_source.h"
#include "core/data/arrays/cifar_source.h"
#include "core/data/images/image.h"
#include "core/data/recordings/sound.h"
#include "core/data/tables/json_table.h"
#include "core/data/tables/workbook.h"

namespace niti {
namespace {

std::string NameIn(const std::string& path) { return std::filesystem::path(path).filename(); }

std::vector<std::string> EntriesOf(const std::string& folder) {
  std::vector<std::string> paths;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    if (!name.starts_with('.') && !name.starts_with("~$") && name != "__MACOSX")
      paths.push_back(entry.path());
  }
  std::ranges::sort(paths, NaturalLess);
  return paths;
}

void AddFiles(const std::string& folder, int depth, int deepest, std::vector<FoundFile>& files) {
  for (const std::string& path : EntriesOf(folder)) {
    if (std::filesystem::is_directory(path)) {
      if (depth < deepest) AddFiles(path, depth + 1, deepest, files);
      continue;
    }
    Format format = Format::kUnknown;
    try {
      if (std::filesystem::is_regular_file(path)) format = FormatOf(path);
    } catch (const InputError&) {
      // A damaged archive may be no data at all. If its name says that it is, reading it fails.
      if (access(path.c_str(), R_OK) != 0) throw;
    }
    files.push_back({path, format, depth});
  }
}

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

}  // namespace

Format FormatOf(const std::string& path) {
  const std::string head = HeadOf(path, 4096);
  if (LooksLikeImage(head)) return Format::kImage;
  if (LooksLikeSound(head)) return Format::kSound;
  if (LooksLikeZip(head)) return IsWorkbook(ListZip(path)) ? Format::kTable : Format::kNpz;
  if (LooksLikeCbor(head)) return Format::kTable;
  if (LooksLikeNpy(head)) return Format::kArray;
  if (head.starts_with("PAR1") && !LooksLikeText(head)) return Format::kParquet;
  // A CIFAR record of a dark picture can start like an IDX header, but with an absurd count.
  const bool idx = LooksLikeIdx(head);
  if (idx && head.size() > 4 && head[4] == 0) return Format::kArray;
  if (!idx && LooksLikeText(head)) return Format::kTable;
  if (CifarLabelBytes(path) > 0) return Format::kCifar;
  return idx ? Format::kArray : Format::kUnknown;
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
      return 0;
    case Format::kParquet:
      return 1;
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

std::vector<FoundFile> FilesUnder(const std::string& folder, int deepest) {
  std::vector<FoundFile> files;
  AddFiles(folder, 0, deepest, files);
  return files;
}

std::vector<std::string> FoldersIn(const std::string& folder) {
  std::vector<std::string> paths = EntriesOf(folder);
  std::erase_if(paths,
                [](const std::string& path) { return !std::filesystem::is_directory(path); });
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
