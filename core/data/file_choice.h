#ifndef NITI_CORE_DATA_FILE_CHOICE_H_
#define NITI_CORE_DATA_FILE_CHOICE_H_

#include <string>
#include <vector>

#include "core/data/folder.h"
#include "core/data/source.h"

namespace niti {

// The files of a folder that may hold samples, and what was decided about the others.
struct FileChoice {
  // Throws InputError if no file fits the patterns of a new job.
  FileChoice(const std::vector<FoundFile>& found, const std::string& root,
             const ReadOptions& options);

  // Says so in the source's layout.
  void Describe(const Source& source) const;

  // Why a folder of such files has no data, if their format is known. Otherwise empty.
  std::string Refusal() const;

  std::vector<FoundFile> files;
  std::vector<std::string> patterns;  // that they fit, if any were used
  std::vector<std::string> masks;
  std::vector<std::string> unread;  // files in formats that niti only names
  std::string warning;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_FILE_CHOICE_H_
