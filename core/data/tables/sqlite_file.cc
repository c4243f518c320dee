#include "core/data/tables/sqlite_file.h"

#include <fmt/core.h>
#include <sqlite3.h>

#include <filesystem>
#include <utility>

#include "core/base/encoding.h"
#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/stream.h"

namespace niti {
namespace {

constexpr int kLockWaitMs = 5000;

std::string QuotedName(const std::string& name) { return '"' + Replaced(name, "\"", "\"\"") + '"'; }

}  // namespace

class SqliteFile::Query : public RecordReader {
 public:
  // Names must stay exact, but cells are trimmed.
  Query(SqliteFile file, const std::string& sql, bool trims = false)
      : file_(std::move(file)), trims_(trims) {
    sqlite3_stmt* statement = nullptr;
    if (sqlite3_prepare_v2(file_.database_.get(), sql.c_str(), -1, &statement, nullptr) !=
        SQLITE_OK)
      Refuse();
    statement_.reset(statement);
  }

  bool Next(Record& record) override {
    const int status = sqlite3_step(statement_.get());
    if (status == SQLITE_DONE) return false;
    if (status != SQLITE_ROW) Refuse();
    record.line = ++rows_;
    record.cells.resize(sqlite3_column_count(statement_.get()));
    for (int i = 0; i < std::ssize(record.cells); ++i) record.cells[i] = Cell(i);
    return true;
  }

 private:
  std::string Cell(int column) const {
    const int type = sqlite3_column_type(statement_.get(), column);
    if (type == SQLITE_NULL || type == SQLITE_BLOB) return "";
    // SQLite's own text has only 15 digits.
    if (type == SQLITE_FLOAT)
      return fmt::format("{}", sqlite3_column_double(statement_.get(), column));
    const auto* text = reinterpret_cast<const char*>(sqlite3_column_text(statement_.get(), column));
    return text == nullptr ? "" : AsUtf8(trims_ ? Trim(text) : text);
  }

  [[noreturn]] void Refuse() const {
    throw InputError("cannot read the database ", file_.path_, ": ",
                     Printable(sqlite3_errmsg(file_.database_.get()), 200));
  }

  SqliteFile file_;
  bool trims_;
  std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)> statement_{nullptr, sqlite3_finalize};
  int64_t rows_ = 0;
};

bool LooksLikeSqlite(std::string_view head) {
  return head.starts_with(std::string_view("SQLite format 3\0", 16));
}

SqliteFile::SqliteFile(std::string path) : path_(std::move(path)) {
  const auto archived = std::make_shared<std::string>(ArchivedBytes(path_).value_or(""));
  // An absolute path is never taken for a URI.
  const std::string name = archived->empty() ? std::filesystem::absolute(path_) : ":memory:";
  sqlite3* database = nullptr;
  int status = sqlite3_open_v2(name.c_str(), &database, SQLITE_OPEN_READONLY, nullptr);
  database_.reset(database, [archived](sqlite3* own) { sqlite3_close(own); });
  if (status == SQLITE_OK && archived->size() > 19) {
    (*archived)[18] = (*archived)[19] = 1;  // in memory, there can be no write-ahead log
    status = sqlite3_deserialize(
        database, "main", reinterpret_cast<unsigned char*>(archived->data()), std::ssize(*archived),
        std::ssize(*archived), SQLITE_DESERIALIZE_READONLY);
  }
  if (status != SQLITE_OK)
    throw InputError("cannot read the database ", path_, ": ", sqlite3_errstr(status));
  sqlite3_busy_timeout(database, kLockWaitMs);
  sqlite3_limit(database, SQLITE_LIMIT_LENGTH, static_cast<int>(16 * kMaxCellBytes));
  sqlite3_db_config(database, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
  sqlite3_db_config(database, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
}

std::vector<std::string> SqliteFile::Tables() const {
  Query query(*this,
              "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND "
              "substr(name, 1, 7) != 'sqlite_'");
  std::vector<std::string> names;
  for (Record record; query.Next(record);) names.push_back(record.cells[0]);
  return names;
}

std::vector<std::string> SqliteFile::Columns(const std::string& table) const {
  constexpr int kNameCell = 1;
  constexpr int kHiddenCell = 6;
  Query query(*this, Concat("PRAGMA table_xinfo(", QuotedName(table), ")"));
  std::vector<std::string> names;
  for (Record record; query.Next(record);) {
    if (record.cells.at(kHiddenCell) != "2") names.push_back(record.cells[kNameCell]);
  }
  return names;
}

int64_t SqliteFile::Rows(const std::string& table) const {
  Record record;
  Query(*this, "SELECT count(*) FROM " + QuotedName(table)).Next(record);
  return ParseInteger(record.cells.at(0)).value_or(0);
}

std::unique_ptr<RecordReader> SqliteFile::Read(const std::string& table) const {
  std::string columns;
  for (const std::string& name : Columns(table))
    columns += (columns.empty() ? "t." : ", t.") + QuotedName(name);
  return std::make_unique<Query>(
      *this, Concat("SELECT ", columns, " FROM ", QuotedName(table), " AS t NOT INDEXED"), true);
}

}  // namespace niti
