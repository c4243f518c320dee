#include "core/data/file_choice.h"

#include <algorithm>
#include <filesystem>
#include <set>

#include "core/base/text.h"
#include "core/data/images/masks.h"
#include "core/data/name_patterns.h"
#include "core/data/stream.h"
#include "core/data/unread_formats.h"

namespace niti {
namespace {

bool MayHoldSamples(const FoundFile& file) {
  return file.Rank() > 0 || file.format == Format::kImage || file.format == Format::kSound;
}

// Phone apps write what they know of the device beside its readings.
bool IsMetadata(const FoundFile& file) {
  const std::filesystem::path path = Lowercase(file.path);
  return file.format == Format::kTable &&
         (IsOneOf(path.stem().string(), {"metadata", "annotation", "studymetadata"}) ||
          (file.depth > 0 && path.parent_path().filename() == "meta"));
}

// Unless they are all that there is.
template <typename Test>
void PassOver(std::vector<FoundFile>& files, const Test& test) {
  const auto is_other = [&](const FoundFile& file) { return MayHoldSamples(file) && !test(file); };
  if (std::ranges::any_of(files, is_other)) std::erase_if(files, test);
}

}  // namespace

FileChoice::FileChoice(const std::vector<FoundFile>& found, const std::string& root,
                       const ReadOptions& options)
    : files(found), patterns(options.rules.files) {
  std::erase_if(files, [&](const FoundFile& file) { return !MatchesAny(patterns, file.path); });
  if (files.empty() && !patterns.empty()) {
    warning = Concat("no file fits --files ", ListOf(std::exchange(patterns, {})));
    // A model keeps its job's patterns, and other data may have other names.
    if (!options.settled) throw InputError(root, ": ", warning);
    warning += ", so all are read";
  }
  if (patterns.empty()) files = found;
  for (const std::string& pattern : patterns) {
    const auto fits = [&](const FoundFile& file) { return MatchesAny({&pattern, 1}, file.path); };
    if (!options.settled && std::ranges::none_of(files, fits))
      warning = Concat("no file fits --files ", Printable(pattern));
  }
  for (const FoundFile& file : files) {
    if (file.format == Format::kUnread) unread.push_back(file.path);
  }
  const bool is_first = options.rules.is_first();
  if (patterns.empty() && is_first)
    PassOver(files, [](const FoundFile& file) { return file.is_new_format; });
  if (is_first || patterns == std::vector<std::string>{"*"}) return;
  if (patterns.empty()) PassOver(files, IsMetadata);
  std::vector<std::string> images;
  for (const FoundFile& file : files) {
    if (file.format == Format::kImage) images.push_back(file.path);
  }
  masks = TakeOutMasks(images, root);
  std::erase_if(
      files, [&](const FoundFile& file) { return std::ranges::binary_search(masks, file.path); });
}

std::string FileChoice::Refusal() const {
  return unread.empty() ? "" : UnreadFormatMessage(unread[0], HeadOf(unread[0], 4096));
}

void FileChoice::Describe(const Source& source) const {
  if (!patterns.empty())
    source.Decide({"files", ListOf(patterns), kAsGiven, patterns, "read only " + ListOf(patterns)});
  if (!warning.empty()) source.Warn(warning);
  if (!masks.empty() && source.layout().format == "images") {
    const std::string left_out = Concat(Counted(std::ssize(masks), "mask"), ", such as ", masks[0]);
    source.Note(Concat("left out: ", left_out, "; --files '*' keeps them"));
    source.Decide({"files", "all but " + left_out, "they are named so, and have few colours"});
  }
  if (!unread.empty())
    source.Warn(Concat("left out: ", Counted(std::ssize(unread), "file"), "; ", Refusal()));
}

}  // namespace niti
