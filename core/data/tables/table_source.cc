#include "core/data/tables/table_source.h"

#include <algorithm>
#include <filesystem>

#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/recordings/windows.h"
#include "core/data/schema.h"
#include "core/data/tables/cells.h"
#include "core/data/tables/doubts.h"
#include "core/data/tables/leaks.h"
#include "core/data/tables/pipe.h"
#include "core/data/tables/pivot.h"
#include "core/data/tables/row_decoder.h"
#include "core/data/tables/table_set.h"

namespace niti {
namespace {

// The options for the rows from which a job's windows are cut.
ReadOptions ForRows(ReadOptions options, const std::string& path) {
  if (options.feature_spec.sample_rate > 0 && options.settled)
    throw InputError(path, " is a table, but the job is for sound");
  if (options.feature_spec.window > 1 && options.shape)
    options.shape = Shape{1, 1, options.shape->channels};
  return options;
}

// A header with no rows yet lacks the same columns as it will with some.
void RequireNamedIn(const std::vector<std::string>& header, const ReadOptions& options,
                    const std::string& path) {
  if (header.empty()) return;
  std::vector<std::string> names = options.columns;
  if (options.feature_spec.task->has_classes()) names.push_back(options.label_column);
  for (const std::string& name : names) {
    const auto matches = [&](const std::string& own) { return Lowercase(own) == Lowercase(name); };
    if (name.empty() || ParseInteger(name) || std::ranges::any_of(header, matches)) continue;
    throw LayoutError(name, false,
                      Concat(path, " has no column '", Printable(name), "', and no rows"));
  }
}

class TableSource : public Source {
 public:
  TableSource(TableSet& tables, const ReadOptions& options)
      : options_(ForRows(options, tables.names().root)) {
    const FileSet& files = tables.names();
    const FileLabels named = options.feature_spec.task->forecasts()
                                 ? FileLabels()
                                 : LabelFiles(files, options, FileKind::kTables);
    AddParts(tables, named);
    if (files.paths.size() > 1) layout_.path = files.root;
    tables.Describe(layout_);
    if (parts_[0].roles.label.columns.empty() && !named.is_empty()) TakeLabelsFromFiles(named);
    Finish();
  }

  TableSource(Table table, const ReadOptions& options, bool live)
      : options_(ForRows(options, table.path())), live_(live) {
    Add(std::move(table), options_, live ? OtherLabels::kCertain : OtherLabels::kNone, 0);
    Finish();
  }

  RowsOfLog Kind() const {
    const ColumnRoles& roles = parts_[0].roles;
    return {.labelled_by_file = !files_.is_empty(),
            .has_clock = roles.clock.has_value(),
            .knows_rate = std::ranges::any_of(parts_,
                                              [](const Part& part) {
                                                return part.table.declared().rate > 0 ||
                                                       (part.roles.clock &&
                                                        part.roles.clock->tick_seconds > 0);
                                              }),
            .is_in_order = !roles.clock || roles.clock->rises,
            .has_series = roles.series || roles.owner,
            .live = live_};
  }

  void ForEach(const Visit& visit) const override {
    RowDecoder decoder(layout_.feature_spec.categories, options_);
    const auto skip = [](const InputError& error) { LogWarning(error.what(), "; skipped"); };
    const bool has_planes = options_.signature.input_order == InputOrder::kFlatChannelsFirst &&
                            options_.shape == layout_.shape;
    std::vector<double> moved(has_planes ? layout_.shape.size() : 0);
    for (const Part& part : parts_) {
      const auto take = [&](const Record& record) {
        Sample sample = decoder.Decode(part.table, part.roles, record);
        if (has_planes) {
          MoveChannelsLast(sample.values, layout_.shape.channels, moved);
          sample.values = moved;
        }
        if (!files_.is_empty()) files_.Label(part.file, sample);
        visit(sample);
      };
      live_ ? part.table.ForEachRow(take, skip) : part.table.ForEachRow(take);
    }
    for (const std::string& note : decoder.Notes()) Note(note);
  }

 private:
  struct Part {
    Table table;
    ColumnRoles roles;
    size_t file;
  };

  OtherLabels OtherLabelsOf(const FileLabels& named) const {
    if (named.is_empty()) return OtherLabels::kNone;
    const bool has_no_label_column =
        options_.settled && options_.feature_spec.window > 0 && options_.usual_label_column.empty();
    return !options_.label_from.empty() || has_no_label_column ? OtherLabels::kCertain
                                                               : OtherLabels::kPossible;
  }

  void AddParts(TableSet& tables, const FileLabels& named) {
    const FileSet& files = tables.names();
    OtherLabels others = OtherLabelsOf(named);
    ReadOptions options = options_;
    std::string unfinished;
    std::vector<std::string> names;
    std::vector<std::string> empty;
    for (size_t file = 0; file < files.paths.size(); ++file) {
      const std::string& path = files.paths[file];
      try {
        Add(tables.Open(file, options), options, others, file);
      } catch (const NoRows& error) {
        if (options.growing && file + 1 == files.paths.size() && parts_.empty())
          RequireNamedIn(error.header, options, path);
        if (parts_.empty() && file + 1 == files.paths.size()) throw;
        // A logger may have begun a new file.
        if (options.growing) unfinished = path + " has no whole row yet";
        if (!options.growing) empty.push_back(path);
        continue;
      }
      names.push_back(std::filesystem::path(path).lexically_relative(files.root));
      if (unfinished.empty()) unfinished = parts_.back().roles.unfinished;
      if (parts_.size() > 1) continue;
      const LabelChoice& label = parts_[0].roles.label;
      if (label.guessed && named.from_folders) {
        throw InputError(files.root, ": the label could be ",
                         parts_[0].table.Title(label.columns[0]),
                         " or the folder's name; give --label-column or --label-from");
      }
      if (others != OtherLabels::kNone)
        others = label.columns.empty() ? OtherLabels::kCertain : OtherLabels::kNone;
      options = OptionsLike(layout_, options);
    }
    layout_.unfinished = unfinished;
    if (!empty.empty())
      layout_.warnings.push_back("left out, with no rows: " + ListOf(empty, 3, 200));
    if (files.paths.size() > 1) layout_.notes.push_back("joined " + ListOf(names, 6));
  }

  void Add(Table table, const ReadOptions& options, OtherLabels others, size_t file) {
    ColumnRoles roles = AssignColumns(table, options, others);
    const int inputs = static_cast<int>(roles.numbers.size()) + options.feature_spec.Indicators();
    Shape shape;
    try {
      shape = Reshaped({1, 1, inputs}, options, table.path());
    } catch (LayoutError& error) {
      error.depends_on_rows = true;  // their cells say which columns are inputs
      throw;
    }
    parts_.push_back({std::move(table), std::move(roles), file});
    if (parts_.size() == 1) Describe(parts_[0].table, parts_[0].roles, shape);
    parts_.back().roles.description = {};
  }

  void Describe(const Table& table, const ColumnRoles& roles, const Shape& shape) {
    const auto name_of = [&](size_t column) { return NameOfColumn(table, column); };
    layout_ = {.path = table.path(),
               .format = table.format(),
               .shape = shape,
               .notes = table.notes(),
               .warnings = roles.warnings,
               .feature_spec = FeatureSpec(),
               .may_lack = !options_.refuses_missing,
               .description = {roles.description.columns},
               .is_table = true};
    for (const Decision& decision : roles.description.decisions) layout_.Decide(decision);
    layout_.feature_spec.categories = roles.categories;
    layout_.notes.insert(layout_.notes.end(), roles.notes.begin(), roles.notes.end());
    for (const size_t column : roles.label.columns) {
      (options_.feature_spec.task->has_numeric_labels()
           ? layout_.feature_spec.targets.emplace_back()
           : layout_.label_column) = name_of(column);
    }
    if (options_.feature_spec.task->has_class_sets() && roles.label.columns.size() > 1) {
      // With a header, the classes are the columns' names.
      layout_.label_column.clear();
      for (size_t i = 0; i < roles.label.columns.size() && table.header().empty(); ++i)
        layout_.label_column += (i == 0 ? "" : ",") + name_of(roles.label.columns[i]);
      if (layout_.label_column.size() > kMaxNameBytes) layout_.label_column.clear();
    }
    if (roles.clock && roles.has_names)
      layout_.feature_spec.clock_column = name_of(roles.clock->parts.back().column);
    if (roles.series) layout_.feature_spec.series_column = name_of(*roles.series);
    if (roles.has_names) {
      std::ranges::transform(roles.numbers, std::back_inserter(layout_.columns), name_of);
    } else if (!table.header().empty() && !options_.settled) {
      layout_.notes.emplace_back(
          "some column names are blank or repeated, so columns are matched by position");
    }
  }

  void TakeLabelsFromFiles(const FileLabels& named) {
    files_ = named;
    files_.Describe(layout_);
    for (size_t i = 0; i < parts_[0].roles.numbers.size() && !options_.settled; ++i) {
      std::map<double, std::string_view> classes;
      const auto tells = [&](const Part& part) {
        const std::string_view label = files_.labels[part.file];
        return !std::isnan(part.roles.constants[i]) &&
               classes.emplace(part.roles.constants[i], label).first->second == label;
      };
      if (!std::ranges::all_of(parts_, tells) || classes.size() < 2) continue;
      layout_.warnings.push_back(
          LeakWarning(parts_[0].table, parts_[0].roles.numbers[i], "gives the label away"));
    }
  }

  // The commonest of each column's values, in order.
  void FindValues() {
    std::vector<std::map<std::string, int64_t>> counts(layout_.feature_spec.categories.size());
    for (const Part& part : parts_) {
      part.table.ForEachRow([&](const Record& record) {
        for (size_t i = 0; i < counts.size(); ++i) {
          const std::optional<size_t> column = part.roles.words[i];
          if (!column || IsMissingWord(record.cells[*column]) ||
              record.cells[*column].size() > kMaxNameBytes)
            continue;
          ++counts[i][record.cells[*column]];
        }
      });
    }
    for (size_t i = 0; i < counts.size(); ++i) {
      std::vector<std::string>& values = layout_.feature_spec.categories[i].values;
      for (const auto& [value, count] : counts[i]) values.push_back(value);
      std::ranges::stable_sort(values, std::greater(),
                               [&](const std::string& value) { return counts[i][value]; });
      values.resize(std::min(values.size(), kMaxCategoryValues));
      std::ranges::sort(values);
      const std::string title = parts_[0].table.Title(parts_[0].roles.words[i].value_or(0));
      if (std::string warning = SpellingWarning(title, values); !warning.empty())
        layout_.warnings.push_back(std::move(warning));
    }
    layout_.shape.channels += layout_.feature_spec.Indicators();
  }

  void Finish() {
    if (layout_.feature_spec.categories.empty()) return;
    if (!options_.settled) FindValues();
    std::vector<std::string> titles;
    for (size_t i = 0; i < layout_.feature_spec.categories.size(); ++i) {
      if (const std::optional<size_t> column = parts_[0].roles.words[i])
        titles.push_back(Concat(parts_[0].table.Title(*column), " (",
                                layout_.feature_spec.categories[i].values.size(), ")"));
    }
    if (!titles.empty()) layout_.notes.push_back("categories: " + ListOf(titles));
  }

  ReadOptions options_;
  bool live_ = false;
  std::vector<Part> parts_;
  FileLabels files_;  // empty if the labels are in a column
};

// An imported network for sequences says how long they are. A table whose rows are too short to be
// whole samples is then a log.
ReadOptions WithNetworksWindow(TableSet& tables, ReadOptions options) {
  const Shape shape = options.shape.value_or(Shape());
  if (options.signature.values > 0 && options.feature_spec.window == 0 && !options.growing &&
      shape.pixels() > 1 && std::min(shape.height, shape.width) == 1 &&
      shape.pixels() <= kMaxRowsInWindow &&
      std::cmp_less(tables.Open(0, options).width(), shape.size()))
    options.feature_spec.window = static_cast<int>(shape.pixels());
  return options;
}

// One of sound's rates, given for a table, is the rate of its rows.
ReadOptions WithRateOfRows(ReadOptions options) {
  if (!options.settled && options.feature_spec.sample_rate > 0)
    options.rules.rate = std::exchange(options.feature_spec.sample_rate, 0);
  return options;
}

std::unique_ptr<Source> OpenTableSet(const FileSet& files, const ReadOptions& given, bool test) {
  TableSet tables(files, WithRateOfRows(given), test);
  if (tables.size() == 0) return nullptr;
  const ReadOptions options = WithNetworksWindow(tables, WithRateOfRows(given));
  auto rows = std::make_unique<TableSource>(tables, options);
  const RowsOfLog kind = rows->Kind();
  return CutWindows(std::move(rows), kind, options);
}

}  // namespace

std::unique_ptr<Source> OpenTables(const FileSet& files, const ReadOptions& given) {
  return OpenTableSet(files, given, false);
}

std::unique_ptr<Source> OpenTestSheets(const std::string& path, const ReadOptions& options) {
  return OpenTableSet({path, {path}}, options, true);
}

std::unique_ptr<Source> OpenTable(const Table& table, const ReadOptions& given) {
  const ReadOptions options = WithRateOfRows(given);
  const std::optional<Pivoted> pivoted = Pivot(table, options);
  auto rows = std::make_unique<TableSource>(pivoted ? pivoted->table : table, options, false);
  if (pivoted) rows->Decide(pivoted->decision);
  const RowsOfLog kind = rows->Kind();
  return CutWindows(std::move(rows), kind, options);
}

// The frame is taken from as few lines as fit the job, so that the first answer does not wait.
std::unique_ptr<Source> FollowTable(int descriptor, const ReadOptions& options) {
  constexpr int kMostHeadLines = 50;
  const auto pipe = std::make_shared<Pipe>(descriptor, "standard input");
  for (int lines = 1;; ++lines) {
    const bool more = pipe->HoldLine();
    try {
      auto rows = std::make_unique<TableSource>(
          Table(pipe->name(), [pipe] { return pipe->Open(); }, options), options, true);
      const RowsOfLog kind = rows->Kind();
      pipe->Release();
      return CutWindows(std::move(rows), kind, options);
    } catch (const InputError&) {
      if (!more || lines == kMostHeadLines) throw;
    }
  }
}

}  // namespace niti
