#ifndef NITI_CORE_DATA_FILE_LABELS_H_
#define NITI_CORE_DATA_FILE_LABELS_H_

#include <string>
#include <vector>

#include "core/data/source.h"

// Labels for whole files: from their names, their folders, or a table that lists them.
namespace niti {

// Files of one kind under a folder, or one file that is its own root.
struct FileSet {
  std::string root;
  std::vector<std::string> paths;
  std::vector<std::string> lists;   // tables nearby, which may hold their labels
  std::vector<std::string> strays;  // the names of other files there
};

enum class FileKind : uint8_t { kImages, kSounds, kTables };

struct FileLabels {
  bool is_empty() const { return labels.empty(); }

  // Sets the label or the targets of a sample from a file.
  void Label(size_t file, Sample& sample) const;

  // Says where they came from. Throws InputError if they are in doubt.
  void Describe(Layout& layout) const;

  // If the options need labels, takes out the files that have none, or throws InputError if all
  // have none. Then describes the rest, and what was left out.
  void KeepLabelled(FileSet& files, const ReadOptions& options, Layout& layout);

  std::vector<std::string> labels;           // for each file; empty for one that has none
  std::vector<std::vector<double>> targets;  // the same, for a regression
  std::vector<std::string> columns;          // of a list
  std::string origin;                        // "its folder's name"
  bool from_folders = false;
  bool by_pattern = false;
  std::string reason = kAsGiven;
  std::string warning;
  std::string doubt;  // a question for the user, if these labels come to be used
};

// Empty if nothing looks like labels. Throws InputError for a list that cannot be read.
FileLabels LabelFiles(const FileSet& files, const ReadOptions& options, FileKind kind);

// Returns the text, or throws InputError unless it is a value of `label_from`.
std::string ParseLabelFrom(const std::string& text);

}  // namespace niti

#endif  // NITI_CORE_DATA_FILE_LABELS_H_
