#include "core/data/tables/sheets.h"

#include <algorithm>
#include <exception>
#include <memory>
#include <set>

#include "core/base/text.h"
#include "core/data/tables/sqlite_file.h"
#include "core/data/tables/workbook.h"
#include "core/data/zip.h"

namespace niti {
namespace {

// Messages name a sheet only if the file has several.
std::string TitleOfSheet(const std::string& path, const std::string& name, size_t sheets,
                         const ReadOptions& options) {
  return sheets == 1 || options.rules.is_first() ? path : Concat(path, " (", Printable(name), ")");
}

// The indices of those that the rules name, or else of all. A job's names may be another device's.
std::vector<size_t> WantedSheets(const std::vector<std::string>& names, const std::string& path,
                                 const ReadOptions& options) {
  std::vector<size_t> wanted;
  for (const std::string& name : options.rules.tables) {
    const auto found = std::ranges::find(names, Lowercase(name), Lowercase);
    if (found == names.end()) {
      throw InputError(path, " has no sheet or table '", Printable(name), "', only ",
                       ListOf(names));
    }
    if (std::ranges::count(wanted, found - names.begin()) == 0)
      wanted.push_back(found - names.begin());
  }
  for (size_t i = 0; i < names.size() && options.rules.tables.empty(); ++i) wanted.push_back(i);
  return wanted;
}

std::vector<NamedSheet> SheetsOfDatabase(const std::string& path, const ReadOptions& options) {
  const SqliteFile file(path);
  const std::vector<std::string> names = file.Tables();
  // Each pass over each table opens the database, and so parses all their definitions.
  constexpr size_t kMostTables = 100;
  const std::vector<size_t> wanted = WantedSheets(names, path, options);
  if (wanted.size() > kMostTables)
    throw InputError(path, " has over ", kMostTables, " tables; choose some with --table");
  std::vector<NamedSheet> sheets;
  for (const size_t i : wanted) {
    const std::vector<std::string> header = file.Columns(names[i]);
    const int64_t cells = file.Rows(names[i]) * std::ssize(header);
    if (cells == 0) continue;
    // A folder may have more databases than a process may have open files.
    const auto read = [path, name = names[i]] { return SqliteFile(path).Read(name); };
    sheets.push_back({names[i], cells,
                      Table(TitleOfSheet(path, names[i], names.size(), options), header,
                            header.size(), read, options, "SQLite")});
  }
  return sheets;
}

std::vector<NamedSheet> SheetsOfWorkbook(const std::string& path, const ReadOptions& options) {
  const auto book = std::make_shared<Workbook>(path, options.rules);
  std::vector<std::string> names;
  for (const Workbook::Sheet& sheet : book->sheets()) names.push_back(sheet.name);
  std::vector<NamedSheet> sheets;
  int64_t most = 0;
  std::exception_ptr of_fullest;
  for (const size_t i : WantedSheets(names, path, options)) {
    const std::unique_ptr<RecordReader> reader = book->Read(book->sheets()[i], 0);
    int64_t cells = 0;
    size_t width = 0;
    for (Record record; reader->Next(record);) {
      width = std::max(width, record.cells.size());
      cells += std::ssize(record.cells) - std::ranges::count(record.cells, "");
    }
    if (cells == 0) continue;
    std::exception_ptr failure;
    try {
      const auto read = [book, i, width] { return book->Read(book->sheets()[i], width); };
      sheets.push_back({names[i], cells,
                        Table::OfSheet(TitleOfSheet(path, names[i], names.size(), options), width,
                                       read, options)});
    } catch (const InputError&) {
      if (!options.rules.tables.empty()) throw;
      failure = std::current_exception();
    }
    if (cells > most) of_fullest = failure;
    most = std::max(most, cells);
  }
  if (of_fullest) std::rethrow_exception(of_fullest);
  return sheets;
}

std::set<std::string> NamesInHeader(const Table& table) {
  std::set<std::string> names;
  for (const std::string& name : table.header()) names.insert(Lowercase(name));
  names.erase("");
  return names;
}

}  // namespace

bool HasSheets(const std::string& path) {
  const std::string head = HeadOf(path, 16);
  return LooksLikeZip(head) || LooksLikeSqlite(head);
}

std::vector<NamedSheet> ReadSheets(const std::string& path, const ReadOptions& options) {
  std::vector<NamedSheet> sheets = LooksLikeSqlite(HeadOf(path, 16))
                                       ? SheetsOfDatabase(path, options)
                                       : SheetsOfWorkbook(path, options);
  if (sheets.empty()) throw NoRows(path, " is empty");
  return sheets;
}

void KeepLikeFullest(std::vector<NamedSheet>& sheets, const ReadOptions& options) {
  const bool is_first = options.rules.is_first();
  const auto fullest = std::ranges::max_element(sheets, {}, [&](const NamedSheet& sheet) {
    return std::pair(is_first || sheet.table.HasAll(options.columns), sheet.cells);
  });
  const std::string name = fullest->name;
  const std::set<std::string> names = NamesInHeader(fullest->table);
  const size_t width = fullest->table.width();
  std::erase_if(sheets, [&](const NamedSheet& sheet) {
    return sheet.name != name && (is_first || NamesInHeader(sheet.table) != names ||
                                  (names.empty() && sheet.table.width() != width));
  });
}

Table MainTableOf(const std::string& path, const ReadOptions& options) {
  if (!HasSheets(path)) return {path, options};
  return std::ranges::max(ReadSheets(path, options), {}, &NamedSheet::cells).table;
}

}  // namespace niti
