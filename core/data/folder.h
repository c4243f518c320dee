#ifndef NITI_CORE_DATA_FOLDER_H_
#define NITI_CORE_DATA_FOLDER_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/data/reading_rules.h"

// What a folder holds, and which of it is data.
namespace niti {

inline constexpr int kDeepestFolder = 8;  // ends a loop of symbolic links

inline constexpr int kSurestRank = 4;

enum class Format : uint8_t {
  kUnknown,
  kTable,
  kArray,
  kNpz,
  kCifar,
  kImage,
  kSound,
  kTs,
  kArchive,
  kUnread
};

// By the file's content.
Format FormatOf(const std::string& path);

// Whether it is a folder, a zip archive or a folder in one.
bool IsFolder(const std::string& path);

// Whether it is a safetensors file, as models and checkpoints are.
bool IsWeightsFile(const std::string& path);

struct FoundFile {
  std::string path;
  Format format;
  int depth;                   // 0 in the folder itself
  bool is_new_format = false;  // the first rules for reading passed it over

  // How sure its name makes it that this is data, and not notes: up to kSurestRank, or 0 for not at
  // all.
  int Rank() const;
};

// Without what file managers and archivers leave behind. Both are in natural order. Zip archives
// count as folders where they lie alone, or only beside notes.
std::vector<FoundFile> FilesUnder(const std::string& folder, const ReadingRules& rules,
                                  int deepest = kDeepestFolder);
std::vector<std::string> FoldersIn(const std::string& folder, const ReadingRules& rules);

// What a file's or a folder's name says of its split.
bool IsTrainName(const std::string& name);
bool IsValidationName(const std::string& name);
bool IsTestName(const std::string& name);

bool IsTrainFolder(const std::string& path);

// The paths of one split. A validation split serves where there is no test split.
std::vector<std::string> OfSplit(const std::vector<std::string>& paths, bool test);

}  // namespace niti

#endif  // NITI_CORE_DATA_FOLDER_H_
