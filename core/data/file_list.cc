#include "core/data/file_list.h"

#include <algorithm>
#include <filesystem>
#include <set>
#include <unordered_map>

#include "core/base/text.h"
#include "core/data/class_sets.h"
#include "core/data/tables/cells.h"
#include "core/data/tables/row_decoder.h"
#include "core/data/tables/sheets.h"
#include "core/data/tables/survey.h"

namespace niti {
namespace {

// Finds a file by the end of its path, with or without its extension.
class FileIndex {
 public:
  explicit FileIndex(const FileSet& files) {
    for (size_t file = 0; file < files.paths.size(); ++file) {
      std::filesystem::path path = std::filesystem::absolute(files.paths[file]).lexically_normal();
      Add(path, file);
      Add(path.replace_extension(), file);
    }
  }

  // Folders that are named must be the file's own, or else all be elsewhere.
  std::optional<size_t> Find(const std::string& cell) const {
    const std::string path = Replaced(cell, "\\", "/");
    for (size_t at = 0; at < path.size(); at = std::min(path.find('/', at), path.size()) + 1) {
      if (const auto match = files_.find(path.substr(at)); match != files_.end())
        return match->second;
    }
    return std::nullopt;
  }

 private:
  void Add(const std::string& path, size_t file) {
    for (size_t at = path.find('/'); at != std::string::npos; at = path.find('/', at + 1)) {
      const auto [entry, is_new] = files_.emplace(path.substr(at + 1), file);
      if (!is_new && entry->second != file) entry->second.reset();
    }
  }

  std::unordered_map<std::string, std::optional<size_t>> files_;  // nothing if several end so
};

// The column that names the most files, if that is half of them or of its rows. A column of whole
// numbers may match files that are numbered by chance, so it must not repeat any.
std::optional<size_t> ColumnOfFiles(const Table& table, const FileIndex& index, size_t files) {
  std::vector<std::set<size_t>> found(std::min(table.width(), kWidestStudiedTable));
  std::vector<bool> by_chance(found.size());
  size_t rows = 0;
  table.ForEachRow([&](const Record& record) {
    ++rows;
    for (size_t i = 0; i < found.size(); ++i) {
      const std::optional<size_t> file = index.Find(record.cells[i]);
      if (file && !found[i].insert(*file).second && ParseInteger(record.cells[i]))
        by_chance[i] = true;
    }
  });
  for (size_t i = 0; i < found.size(); ++i) {
    if (by_chance[i]) found[i].clear();
  }
  const auto best = std::ranges::max_element(found, {}, &std::set<size_t>::size);
  if (best->empty() || 2 * best->size() < std::min(rows, files)) return std::nullopt;
  return best - found.begin();
}

class ListReader {
 public:
  ListReader(const Table& table, size_t names, const ReadOptions& options)
      : table_(table), names_(names), options_(options) {
    const Survey survey(table);
    std::vector<size_t> spare;
    for (size_t i = 0; i < table.width(); ++i) {
      const bool numbers_rows =
          i == 0 && survey.NameOf(0).empty() && survey[0].steps_of_one + 1 == survey.rows();
      if (i != names && !numbers_rows) spare.push_back(i);
    }
    const auto is_flag = [&](size_t i) {
      return survey[i].numbers == survey.rows() && survey[i].has_only_flags();
    };
    one_hot_ = options.label_column.empty() && !options.feature_spec.task->has_numeric_labels() &&
               !table.header().empty() && spare.size() > 1 && std::ranges::all_of(spare, is_flag);
    const bool plain = one_hot_ || (spare.size() == 1 && options.label_column.empty());
    if (spare.empty() || plain) {
      columns_ = spare;
      return;
    }
    const LabelChoice choice = ChooseLabel(survey, spare, options, OtherLabels::kNone, false);
    columns_ = choice.columns;
    // A list has no inputs, so any column of a few values may be what it is for.
    if (!choice.guessed || options.rules.is_first() || !table.header().empty()) return;
    std::erase_if(spare, [&](size_t i) { return i != columns_[0] && !survey[i].has_few_values(); });
    if (spare.size() > 1) AskForLabel(survey, spare, options);
  }

  void Read(const FileIndex& index, FileLabels& result) const {
    result.columns.clear();
    for (const size_t i : columns_)
      result.columns.push_back(table_.header().empty() ? std::to_string(i) : table_.header()[i]);
    if (columns_.empty()) return;
    table_.ForEachRow([&](const Record& record) {
      const std::optional<size_t> file = index.Find(record.cells[names_]);
      if (!file) return;
      if (options_.feature_spec.task->has_class_sets()) return Merge(record, result.labels[*file]);
      const std::string label =
          result.targets.empty() ? ClassIn(record) : TargetsIn(record, result.targets[*file]);
      if (!result.labels[*file].empty() && result.labels[*file] != label)
        Refuse(record, "has another label above, and niti takes one");
      result.labels[*file] = label;
    });
  }

 private:
  [[noreturn]] void Refuse(const Record& record, std::string_view cause) const {
    throw InputError(table_.path(), ", row ", record.line, ": '", Printable(record.cells[names_]),
                     "' ", cause);
  }

  // A file may have a row for each of its classes.
  void Merge(const Record& record, std::string& label) const {
    const std::string own = ClassSetIn(table_, record, columns_);
    if (label.empty() && !own.empty()) label = kNoClasses;
    const std::vector<SetMember> known = MembersOf(label);
    for (const SetMember& member : MembersOf(own)) {
      const auto has = [&](const SetMember& other) {
        return other.name == member.name && other.is_present;
      };
      if (std::ranges::none_of(known, has)) AddToClassSet(member, label);
    }
  }

  std::string ClassIn(const Record& record) const {
    if (!one_hot_) {
      const std::optional<std::string> label = ClassOfCell(record.cells[columns_[0]], options_);
      if (!label)
        Refuse(record, Concat("has a fraction for its class; give --task ",
                              UsualTaskFor(LabelKind::kNumbers).name()));
      return *label;
    }
    std::string label;
    for (const size_t i : columns_) {
      if (CellNumber(record.cells[i]) != 1) continue;
      if (!label.empty())
        Refuse(record, Concat("has several classes; for that, give --task ",
                              UsualTaskFor(LabelKind::kClassSet).name()));
      label = table_.header()[i];
    }
    return label;
  }

  // Returns their text.
  std::string TargetsIn(const Record& record, std::vector<double>& targets) const {
    std::string text;
    targets.clear();
    for (const size_t i : columns_) {
      const std::optional<double> number = CellNumber(record.cells[i]);
      if (!number && !IsMissingNumber(record.cells[i]))
        Refuse(record, "has a label that is not a number");
      if (!number) return "";
      targets.push_back(*number);
      text += record.cells[i] + " ";
    }
    return text;
  }

  const Table& table_;
  size_t names_;
  const ReadOptions& options_;
  std::vector<size_t> columns_;
  bool one_hot_ = false;
};

}  // namespace

bool ListsFiles(const std::string& table, const FileSet& files, const ReadOptions& options) {
  try {
    return ColumnOfFiles(MainTableOf(table, {.encoding = options.encoding}), FileIndex(files),
                         files.paths.size())
        .has_value();
  } catch (const InputError&) {
    // A table that merely lies beside the files may be anything.
    if (table == options.labels_file) throw;
    return false;
  }
}

FileLabels ReadFileList(const FileSet& files, const ReadOptions& given) {
  const ReadOptions options{.label_column = given.label_column,
                            .usual_label_column = given.usual_label_column,
                            .labels_file = given.labels_file,
                            .encoding = given.encoding,
                            .feature_spec = given.feature_spec,
                            .classes = given.classes,
                            .needs_labels = given.needs_labels,
                            .rules = {given.rules.version}};
  if (!options.needs_labels && given.settled && options.feature_spec.task->is_supervised())
    return {};
  FileLabels result;
  std::vector<std::string> read;
  for (const std::string& path :
       options.labels_file.empty() ? files.lists : std::vector{options.labels_file}) {
    if (!ListsFiles(path, files, options)) continue;
    const FileIndex index(files);
    const Table table = MainTableOf(path, {.encoding = options.encoding});
    result.labels.resize(files.paths.size());
    if (options.feature_spec.task->has_numeric_labels()) result.targets.resize(files.paths.size());
    ListReader(table, ColumnOfFiles(table, index, files.paths.size()).value_or(0), options)
        .Read(index, result);
    read.push_back(path);
  }
  if (read.empty() && !options.labels_file.empty())
    throw InputError(options.labels_file, " has no column with the names of the files in ",
                     files.root);
  result.reason = "it lists the files";
  result.origin =
      Concat("in ", ListOf(read, 3, 200),
             result.columns.size() == 1 ? ", column '" + Printable(result.columns[0]) + "'" : "");
  return result;
}

}  // namespace niti
