#include "server/store/database.h"

#include <sqlite3.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <system_error>
#include <utility>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "server/store/store.h"

namespace niti {
namespace {

bool Exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

std::string UriOf(const std::string& path) {
  std::string uri = "file://";
  for (const char c : path) uri += c == '/' ? "/" : "%" + Hex({&c, 1});
  return uri;
}

}  // namespace

int64_t Database::Row::Integer(int column) const {
  return sqlite3_column_int64(statement_, column);
}

std::string_view Database::Row::Bytes(int column) const {
  const auto* bytes = static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return bytes == nullptr ? "" : std::string_view(bytes, sqlite3_column_bytes(statement_, column));
}

// A reader of a write-ahead log shares an index with the writer, in a file that it must find or
// make. Where it can do neither there is no writer, and it keeps the index to itself.
Database::Database(std::string path, Access access)
    : path_(std::move(path)), access_(access), handle_(nullptr, sqlite3_close) {
  const bool alone = access == Access::kRead && !Exists(path_ + "-shm") &&
                     ::access(std::filesystem::path(path_).parent_path().c_str(), W_OK) != 0;
  const char* without_sharing = Exists(path_ + "-wal") ? "?vfs=unix-none" : "?immutable=1";
  const int mode =
      access == Access::kRead ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
  sqlite3* handle = nullptr;
  const int code = sqlite3_open_v2((alone ? UriOf(path_) + without_sharing : path_).c_str(),
                                   &handle, mode | SQLITE_OPEN_URI, nullptr);
  handle_.reset(handle);
  Check(code);
  sqlite3_busy_timeout(handle, 30'000);
  if (alone) Run("PRAGMA locking_mode = EXCLUSIVE");
}

void Database::ThrowDamaged(const std::string& cause) const {
  throw DamagedStore(
      path_, " is damaged (", cause,
      ") and was left as it is; restore it from a backup, or start anew with another --state");
}

void Database::Check(int code) const {
  if (code == SQLITE_OK || code == SQLITE_DONE) return;
  if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
    ThrowDamaged(sqlite3_errstr(code));
  const int cause = sqlite3_system_errno(handle_.get());
  std::error_code unknown;
  if (code == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT ||
      std::filesystem::space(std::filesystem::path(path_).parent_path(), unknown).available == 0) {
    throw RunError(
        "cannot use ", path_,
        ": the disk is full; committed rounds are safe, so free some space and start again");
  }
  throw RunError(
      "cannot use ", path_, ": ", sqlite3_errstr(code),
      cause == 0 ? "" : " (" + std::generic_category().message(cause) + ")",
      access_ == Access::kRead
          ? "; check that this user may read every file in its folder"
          : "; committed rounds are safe, so free some space or mend the disk, and start again");
}

void Database::Run(const char* sql, std::initializer_list<Value> values,
                   const std::function<void(const Row&)>& visit) {
  sqlite3_stmt* statement = nullptr;
  Check(sqlite3_prepare_v2(handle_.get(), sql, -1, &statement, nullptr));
  const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> owner(statement, sqlite3_finalize);
  int index = 0;
  for (const Value& value : values) {
    const auto* bytes = std::get_if<std::string_view>(&value);
    Check(bytes == nullptr
              ? sqlite3_bind_int64(statement, ++index, std::get<int64_t>(value))
              : sqlite3_bind_blob64(statement, ++index,
                                    bytes->empty() ? "" : std::to_address(bytes->begin()),
                                    bytes->size(), SQLITE_STATIC));
  }
  int code = sqlite3_step(statement);
  for (; code == SQLITE_ROW; code = sqlite3_step(statement)) {
    if (visit) visit(Row(statement));
  }
  Check(code);
}

void Database::FillBlob(const char* table, const char* column, int64_t rowid,
                        std::string_view bytes) {
  sqlite3_blob* blob = nullptr;
  Check(sqlite3_blob_open(handle_.get(), "main", table, column, rowid, 1, &blob));
  const int written =
      sqlite3_blob_write(blob, std::to_address(bytes.begin()), static_cast<int>(bytes.size()), 0);
  const int closed = sqlite3_blob_close(blob);
  Check(written == SQLITE_OK ? closed : written);
}

int64_t Database::Integer(const char* sql) {
  int64_t value = 0;
  Run(sql, {}, [&](const Row& row) { value = row.Integer(0); });
  return value;
}

bool Database::HasFormat(int64_t application_id, int64_t newest_version) {
  const int64_t application = Integer("PRAGMA application_id");
  if (application == 0 && Integer("SELECT count(*) FROM sqlite_master") == 0) return false;
  if (application != application_id)
    throw InputError(path_, " is not niti's; choose another --state");
  if (const int64_t version = Integer("PRAGMA user_version");
      version < 1 || version > newest_version) {
    throw InputError(path_, " has format version ", version, ", and this niti reads up to ",
                     newest_version, "; upgrade niti");
  }
  return true;
}

// SQLite takes the missing end of a page for zeros.
void Database::CheckWhole() {
  const int64_t bytes = Integer("PRAGMA page_count") * Integer("PRAGMA page_size");
  std::error_code in_memory;
  if (const auto size = std::filesystem::file_size(path_, in_memory);
      !in_memory && std::cmp_less(size, bytes))
    ThrowDamaged("its end is missing");
  Run("PRAGMA quick_check(1)", {}, [&](const Row& row) {
    if (row.Bytes(0) != "ok") ThrowDamaged("its pages do not agree");
  });
}

void Database::CopyTo(const std::string& path) {
  Database copy(path, Access::kWrite);
  sqlite3_backup* backup = sqlite3_backup_init(copy.handle_.get(), "main", handle_.get(), "main");
  if (backup == nullptr) return copy.Check(sqlite3_errcode(copy.handle_.get()));
  const int code = sqlite3_backup_step(backup, -1);
  sqlite3_backup_finish(backup);
  (code == SQLITE_CORRUPT || code == SQLITE_NOTADB ? *this : copy).Check(code);
}

void Database::Transaction(const std::function<void()>& body) {
  Run("BEGIN");
  try {
    body();
    Run("COMMIT");
  } catch (...) {
    sqlite3_exec(handle_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
    throw;
  }
}

}  // namespace niti
