#ifndef NITI_SERVER_STORE_POSTGRES_CONNECTION_H_
#define NITI_SERVER_STORE_POSTGRES_CONNECTION_H_

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <variant>

#include "core/base/error.h"

struct pg_conn;
struct pg_result;

namespace niti::postgres {

// The database cannot be used now, and may be later.
class Away : public RunError {
 public:
  using RunError::RunError;
};

// The database answers, but not to this role, password or name.
class Refused : public Away {
 public:
  using Away::Away;
};

// Throws InputError unless this is a PostgreSQL URL without a password. Only then may it be shown.
void CheckUrl(const std::string& url);

// One connection. Not thread-safe. Any failure is a RunError, after which it must be dropped; that
// also undoes an open transaction.
class Connection {
 public:
  // A bigint or a bytea. Results may also have text.
  using Value = std::variant<int64_t, std::string_view>;

  class Row {
   public:
    explicit Row(const pg_result* result) : result_(result) {}
    bool IsNull(int column) const;
    int64_t Integer(int column) const;
    std::string_view Bytes(int column) const;

   private:
    const pg_result* result_;
  };

  // `name` is what the server lists it under. While it waits for an answer it asks `gives_up`, if
  // there is one, and then throws Away.
  Connection(const std::string& url, const std::string& name, std::function<bool()> gives_up = {});

  const std::string& url() const { return url_; }

  // Runs one statement, whose parameters are $1, $2 and so on.
  void Run(const char* sql, std::initializer_list<Value> values = {},
           const std::function<void(const Row&)>& visit = {});

  // The first column of the last row, or 0.
  int64_t Integer(const char* sql, std::initializer_list<Value> values = {});

  // Runs any number of statements that have no parameters.
  void Script(const char* sql);

  // Begins a transaction whose commit is durable, even where that is not the default.
  void BeginWriting();
  // Begins one that sees the database at one moment.
  void BeginReading();

  [[noreturn]] void ThrowDamaged(const std::string& cause) const;

 private:
  void Receive(int sent, const std::function<void(const Row&)>& visit);
  void Wait(bool to_write);
  [[noreturn]] void ThrowAway() const;
  [[noreturn]] void ThrowRefusal() const;
  [[noreturn]] void ThrowFailure(const pg_result* result) const;

  std::string url_;
  std::function<bool()> gives_up_;
  std::unique_ptr<pg_conn, void (*)(pg_conn*)> handle_;
};

}  // namespace niti::postgres

#endif  // NITI_SERVER_STORE_POSTGRES_CONNECTION_H_
