#ifndef NITI_SERVER_STORE_DATABASE_H_
#define NITI_SERVER_STORE_DATABASE_H_

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <variant>

struct sqlite3;
struct sqlite3_stmt;

namespace niti {

// A SQLite file. A damaged one throws InputError, and any other failure RunError.
class Database {
 public:
  using Value = std::variant<int64_t, std::string_view>;

  class Row {
   public:
    explicit Row(sqlite3_stmt* statement) : statement_(statement) {}
    int64_t Integer(int column) const;
    std::string_view Bytes(int column) const;

   private:
    sqlite3_stmt* statement_;
  };

  // Reading needs no right to write, not even to the folder.
  enum class Access : uint8_t { kRead, kWrite };

  Database(std::string path, Access access);

  const std::string& path() const { return path_; }

  // Runs one statement. Text is bound as a blob.
  void Run(const char* sql, std::initializer_list<Value> values = {},
           const std::function<void(const Row&)>& visit = {});

  // Writes over a zeroblob of the same size. SQLite would copy a blob that is bound to a statement.
  void FillBlob(const char* table, const char* column, int64_t rowid, std::string_view bytes);

  // The first column of the first row.
  int64_t Integer(const char* sql);

  // False while the file is empty. Throws InputError if it is another kind, or of a newer version.
  bool HasFormat(int64_t application_id, int64_t newest_version);

  // For a file with no write-ahead log: throws if any of it is missing or unsound.
  void CheckWhole();

  // Writes a new file that holds this one as it was at one moment, even while it is in use.
  void CopyTo(const std::string& path);

  // All of `body` takes effect, or none of it.
  void Transaction(const std::function<void()>& body);

  [[noreturn]] void ThrowDamaged(const std::string& cause) const;

 private:
  void Check(int code) const;

  std::string path_;
  Access access_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_;
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_DATABASE_H_
