#include "core/data/file_labels.h"

#include <algorithm>
#include <filesystem>

#include "core/base/text.h"
#include "core/data/class_names.h"
#include "core/data/file_list.h"
#include "core/data/file_names.h"
#include "core/data/name_patterns.h"
#include "core/data/tables/cells.h"

namespace niti {
namespace {

constexpr int kHighestFolder = 8;

FileLabels FromNames(Names names) {
  return {.labels = std::move(names), .origin = "the start of its file's name"};
}

FileLabels FromFolders(Names names) {
  return {.labels = std::move(names), .origin = "its folder's name", .from_folders = true};
}

bool AreWords(const Names& names) {
  return !AreNumbered(names) && !std::ranges::all_of(names, [](const std::string& name) {
    return std::ranges::all_of(name, IsDigit);
  });
}

class NameJudge {
 public:
  NameJudge(const FileSet& files, const ReadOptions& options, FileKind kind)
      : files_(files), options_(options), kind_(kind) {
    for (int level = 1; level <= kHighestFolder; ++level) {
      Names folders = FoldersOf(files.paths, level, files.root);
      if (CountDistinct(folders) == 0) break;
      levels_.push_back(std::move(folders));
    }
    for (const std::string& path : files.paths) top_.push_back(TopFolderOf(path, files.root));
    leads_ = LeadsOf(files.paths, false);
    if (!LeadsAreCrossed(leads_)) return;
    const Names whole = std::exchange(leads_, LeadsOf(files.paths, true));
    const size_t mark = leads_[0].size();
    if (mark >= whole[0].size()) return;
    other_word_ =
        Concat("the class is the first word of a file's name, such as '", Printable(leads_[0]),
               "'; if it is '", Printable(whole[0].substr(mark + 1)), "', give --label-pattern '*",
               whole[0].substr(mark, 1), "{label}[._ -]*'");
  }

  // The first of the ways that the options allow in which most files are of the job's classes.
  FileLabels ByClasses() const {
    std::vector<FileLabels> ways;
    if (options_.label_from != "file") {
      if (kind_ == FileKind::kImages) ways.push_back(FromFolders(top_));
      for (const Names& folders : levels_) ways.push_back(FromFolders(folders));
    }
    if (options_.label_from != "folder") {
      for (const bool first_word : {false, true})
        ways.push_back(FromNames(LeadsOf(files_.paths, first_word)));
    }
    if (options_.label_from != "file") ways.push_back(FromFolders(FoldersOf(files_.paths, 1, "")));
    const ClassFinder finder(options_.classes);
    // Files that are numbered from 0 match numbered classes by chance, so a tie needs only half.
    const auto known = [&](const FileLabels& way) {
      const auto count = std::ranges::count_if(
          way.labels, [&](const std::string& label) { return finder.Find(label).has_value(); });
      return way.from_folders ? 2 * count : count;
    };
    const auto best = std::ranges::max_element(ways, {}, known);
    return known(*best) > 0 && (best->from_folders || AreClassLike(best->labels, 1)) ? *best
                                                                                     : FileLabels{};
  }

  FileLabels Given() const {
    if (options_.label_from == "file") return FromNames(leads_);
    if (options_.label_from == "folder") {
      const Names folders = ClassFolders();
      return FromFolders(folders.empty() ? FoldersOf(files_.paths, 1, "") : folders);
    }
    const int64_t level =
        ParseInteger(options_.label_from.substr(options_.label_from.find(':') + 1)).value_or(1);
    return FromFolders(FoldersOf(files_.paths, static_cast<int>(level), ""));
  }

  FileLabels Guessed() const {
    const Names folders = ClassFolders();
    const auto is_counter = [](const std::string& path) {
      return std::ranges::all_of(std::filesystem::path(path).stem().string(), IsDigit);
    };
    const bool named = AreClassLike(leads_, 2) && !std::ranges::all_of(files_.paths, is_counter);
    if (folders.empty()) {
      FileLabels by_names = named ? FromNames(leads_) : FileLabels{};
      by_names.warning = other_word_;
      return by_names;
    }
    if (!named || kind_ == FileKind::kImages) return FromFolders(folders);
    // 3_anna_12.wav in anna/ says that the folder is not what comes first.
    bool repeats = true;
    std::map<std::string_view, std::string_view> homes;
    bool crossed = false;
    for (size_t i = 0; i < folders.size(); ++i) {
      const size_t at = std::filesystem::path(files_.paths[i]).filename().string().find(folders[i]);
      repeats = repeats && at > 0 && at != std::string::npos;
      crossed = crossed || homes.emplace(leads_[i], folders[i]).first->second != folders[i];
    }
    if (crossed && (repeats || AreNumbered(folders))) return FromNames(leads_);
    if (!crossed || !options_.needs_labels) return FromFolders(folders);
    // A table may yet have a column of labels.
    FileLabels either = FromFolders(folders);
    either.doubt =
        Concat(files_.root, ": the label of ", files_.paths[0], " could be '", Printable(leads_[0]),
               "' or '", Printable(folders[0]), "'; give --label-from file or --label-from folder");
    return either;
  }

  bool HasClassFolders() const { return CountDistinct(top_) > 1 && !AreNumbered(top_); }

 private:
  // Dates, counters and hashes are not. An image is never a whole class by itself.
  bool AreClassLike(const Names& leads, size_t least) const {
    const size_t count = CountDistinct(leads);
    const auto is_class = [](const std::string& lead) {
      return !lead.empty() && (!IsDigit(lead[0]) || lead.size() < 4);
    };
    const bool repeated = 2 * count <= leads.size() || least == 1;
    return count >= least && std::ranges::all_of(leads, is_class) &&
           (repeated || (kind_ != FileKind::kImages && AreWords(leads)));
  }

  // Images are under their class's folder. For recordings it is the nearest that is named in words.
  Names ClassFolders() const {
    if (kind_ == FileKind::kImages && options_.label_from.empty())
      return CountDistinct(top_) > 0 ? top_ : Names{};
    const Names* best = nullptr;
    for (const Names& folders : levels_) {
      if (CountDistinct(folders) < 2) continue;
      if (AreWords(folders)) return folders;
      if (best == nullptr || (AreNumbered(*best) && !AreNumbered(folders))) best = &folders;
    }
    return best == nullptr ? Names{} : *best;
  }

  const FileSet& files_;
  const ReadOptions& options_;
  FileKind kind_;
  std::vector<Names> levels_;  // from the files upward
  Names top_;
  Names leads_;
  std::string other_word_;  // a warning, if the names have a second word that would do as well
};

// A file's number may have a decimal point, as in 3.5_take-1.wav.
FileLabels AsTargets(FileLabels named, const FileSet& files) {
  for (size_t i = 0; i < named.labels.size(); ++i) {
    const std::string stem = std::filesystem::path(files.paths[i]).stem();
    const std::optional<double> number = ParseNumber(
        named.from_folders || named.by_pattern ? named.labels[i]
                                               : stem.substr(0, stem.find_first_of("_ ")));
    named.targets.push_back(number ? std::vector{*number} : std::vector<double>{});
    named.labels[i] = number ? stem : "";
  }
  return named;
}

FileLabels LabelByNames(const NameJudge& judge, const FileSet& files, const ReadOptions& options) {
  const bool given = !options.label_from.empty();
  if (options.feature_spec.task->has_numeric_labels())
    return given ? AsTargets(judge.Given(), files) : FileLabels{};
  if (given) return judge.Given();
  FileLabels guessed = judge.Guessed();
  guessed.reason = "the names look like classes";
  const auto is_normal = [&](const std::string& label) {
    return IsNormalLabel(label, options.feature_spec);
  };
  return options.feature_spec.task->label_kind() != LabelKind::kNormalOrNot ||
                 std::ranges::any_of(guessed.labels, is_normal)
             ? guessed
             : FileLabels{};
}

// Empty if it fits no file. A model keeps its job's pattern, and other data may have other names.
FileLabels FromPattern(const FileSet& files, const ReadOptions& options) {
  const std::string& pattern = options.rules.label_pattern;
  FileLabels named{.origin = Concat("the {label} of ", Printable(pattern)), .by_pattern = true};
  for (const std::string& path : files.paths) named.labels.push_back(LabelByPattern(pattern, path));
  if (CountDistinct(named.labels) == 0) {
    if (options.settled) return {};
    throw InputError(files.root, ": --label-pattern fits no file, such as ", files.paths.front());
  }
  return options.feature_spec.task->has_numeric_labels() ? AsTargets(named, files) : named;
}

}  // namespace

void FileLabels::Label(size_t file, Sample& sample) const {
  if (!targets.empty()) {
    sample.targets = targets[file];
  } else if (!labels.empty()) {
    sample.label = labels[file];
  }
}

void FileLabels::Describe(Layout& layout) const {
  if (is_empty()) return;
  if (!doubt.empty()) throw InputError(doubt);
  if (!targets.empty()) layout.feature_spec.targets = columns.empty() ? UnnamedTargets(1) : columns;
  if (targets.empty() && columns.size() == 1) layout.label_column = columns[0];
  const char* key = by_pattern ? "label-pattern" : "label-from";
  layout.Decide({key,
                 origin,
                 reason,
                 {},
                 Concat("a sample's label is ", origin, "; --", key, " chooses another")});
  if (!warning.empty()) layout.warnings.push_back(warning);
}

void FileLabels::KeepLabelled(FileSet& files, const ReadOptions& options, Layout& layout) {
  if (options.needs_labels) {
    size_t kept = 0;
    for (size_t i = 0; i < labels.size(); ++i) {
      if (labels[i].empty()) {
        files.strays.push_back(std::filesystem::path(files.paths[i]).filename());
        continue;
      }
      std::swap(files.paths[kept], files.paths[i]);
      if (!targets.empty()) std::swap(targets[kept], targets[i]);
      std::swap(labels[kept++], labels[i]);
    }
    files.paths.resize(kept);
    if (kept == 0) {
      throw InputError(
          files.root, " has no labelled ", layout.format,
          options.feature_spec.task->has_numeric_labels()
              ? "; list each file's numbers in a table beside them, or give --label-from"
              : "; put each class in a sub-folder named after it, start each file's name with its "
                "class, or list them in a table beside them");
    }
  }
  Describe(layout);
  if (!files.strays.empty())
    layout.notes.push_back(
        Concat("left out, not labelled ", layout.format, ": ", ListOf(files.strays, 3)));
}

FileLabels LabelFiles(const FileSet& files, const ReadOptions& options, FileKind kind) {
  const std::string& from = options.label_from;
  if (from.empty() && !options.rules.label_pattern.empty()) {
    if (FileLabels named = FromPattern(files, options); !named.is_empty()) return named;
  }
  const NameJudge judge(files, options, kind);
  const bool by_names = from != "column" && options.labels_file.empty();
  FileLabels known;
  if (by_names && !options.classes.empty() && !from.starts_with("folder:"))
    known = judge.ByClasses();
  const bool has_sets = options.feature_spec.task->has_class_sets();
  if (known.from_folders && kind != FileKind::kTables && !has_sets) return known;
  if ((from.empty() || from == "column") &&
      (kind != FileKind::kTables || !options.labels_file.empty()) &&
      (!by_names || !judge.HasClassFolders() || options.feature_spec.task->has_numeric_labels() ||
       has_sets || !options.classes.empty())) {
    FileLabels listed = ReadFileList(files, options);
    if (!listed.is_empty()) return listed;
  }
  if (!known.is_empty() || !by_names) return known;
  // Under a job whose labels are a column, other names are not classes that it lacks.
  if (kind == FileKind::kTables && from.empty() && !options.usual_label_column.empty()) return {};
  return LabelByNames(judge, files, options);
}

std::string ParseLabelFrom(const std::string& text) {
  const int64_t level = text.starts_with("folder:") ? ParseInteger(text.substr(7)).value_or(0) : 0;
  if (!IsOneOf(text, {"", "column", "file", "folder"}) && (level < 1 || level > kHighestFolder))
    throw InputError("'", Printable(text),
                     "' is not column, file, folder, or folder:N for N levels up");
  return text;
}

}  // namespace niti
