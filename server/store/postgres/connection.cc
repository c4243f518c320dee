#include "server/store/postgres/connection.h"

#include <endian.h>
#include <poll.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>
#include <vector>

#include "core/base/text.h"
#include "server/store/postgres/libpq.h"
#include "server/store/store.h"

namespace niti::postgres {
namespace {

constexpr Oid kBytea = 17;
constexpr Oid kBigint = 20;
constexpr int kBinary = 1;

// The SQLSTATEs, or their classes, of what passes: a lost connection, a conflict, a server that
// stops or starts, a replica not yet promoted, and the timeouts of a lock and of a transaction.
constexpr std::array<std::string_view, 6> kPassing = {"08", "40", "57P", "25006", "55P03", "25P03"};

// A connection that fails has no SQLSTATE. In another language, these count as refusals.
constexpr std::array<std::string_view, 3> kPassingWords = {"too many", "connection slots",
                                                           "read-only"};

std::string FirstLine(const char* message) {
  const std::string_view text = message != nullptr ? message : "";
  return Printable(text.substr(0, text.find('\n')), 400);
}

bool NamesPassword(const PQconninfoOption* option) {
  for (; option->keyword != nullptr; ++option) {
    if (option->val != nullptr && std::string_view(option->keyword).ends_with("password"))
      return true;
  }
  return false;
}

}  // namespace

// libpq's own complaints quote the URL, and it takes a password with a slash for a port.
void CheckUrl(const std::string& url) {
  const char* malformed =
      "--store must be like postgresql://USER@HOST:PORT/DATABASE, with only libpq's settings after "
      "a '?'";
  if (!url.starts_with("postgresql://") && !url.starts_with("postgres://"))
    throw InputError(malformed);
  const Libpq& pq = Libpq::Get();
  const std::unique_ptr<PQconninfoOption, void (*)(PQconninfoOption*)> options(
      pq.PQconninfoParse(url.c_str(), nullptr), pq.PQconninfoFree);
  const size_t at = url.rfind('@');
  if ((at != std::string::npos && url.find(':', url.find("//")) < at) ||
      (options && NamesPassword(options.get()))) {
    throw InputError(
        "--store must not hold a password, which others could see; put it in ~/.pgpass, in the "
        "file that PGPASSFILE names, or in PGPASSWORD");
  }
  if (!options) throw InputError(malformed);
}

bool Connection::Row::IsNull(int column) const {
  return Libpq::Get().PQgetisnull(result_, 0, column) != 0;
}

int64_t Connection::Row::Integer(int column) const {
  uint64_t value = 0;
  const std::string_view bytes = Bytes(column);
  if (bytes.size() == sizeof value) std::memcpy(&value, bytes.data(), sizeof value);
  return static_cast<int64_t>(be64toh(value));
}

std::string_view Connection::Row::Bytes(int column) const {
  const Libpq& pq = Libpq::Get();
  return {pq.PQgetvalue(result_, 0, column),
          static_cast<size_t>(pq.PQgetlength(result_, 0, column))};
}

Connection::Connection(const std::string& url, const std::string& name,
                       std::function<bool()> gives_up)
    : url_(url), gives_up_(std::move(gives_up)), handle_(nullptr, Libpq::Get().PQfinish) {
  const Libpq& pq = Libpq::Get();
  // The URL overrides what comes before it. These find a dead link within about 20 seconds.
  const std::array<const char*, 8> keys = {
      "connect_timeout",      "keepalives_idle", "keepalives_interval", "tcp_user_timeout",
      "target_session_attrs", "dbname",          "application_name",    nullptr};
  const std::array<const char*, 8> values = {"3",          "5",         "2",          "20000",
                                             "read-write", url.c_str(), name.c_str(), nullptr};
  const auto connect = [&] {
    handle_.reset(pq.PQconnectdbParams(keys.data(), values.data(), 1));
    return pq.PQstatus(handle_.get()) == CONNECTION_OK;
  };
  if (!connect()) {
    const PGPing ping = pq.PQpingParams(keys.data(), values.data(), 1);
    if (ping == PQPING_REJECT || ping == PQPING_NO_RESPONSE) ThrowAway();
    // It may have come up just now.
    if (!connect()) ThrowRefusal();
  }
  pq.PQsetNoticeProcessor(handle_.get(), [](void*, const char*) {}, nullptr);
  pq.PQsetnonblocking(handle_.get(), 1);
  // The server too must find a dead link, since it keeps that connection's locks until then.
  Script(
      "SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_user_timeout = 20000");
}

void Connection::Run(const char* sql, std::initializer_list<Value> values,
                     const std::function<void(const Row&)>& visit) {
  std::vector<uint64_t> numbers(values.size());
  std::vector<Oid> types;
  std::vector<const char*> starts;
  std::vector<int> sizes;
  for (const Value& value : values) {
    const int64_t* number = std::get_if<int64_t>(&value);
    uint64_t& place = numbers[types.size()];
    if (number != nullptr) place = htobe64(static_cast<uint64_t>(*number));
    const std::string_view bytes =
        number != nullptr ? std::string_view(reinterpret_cast<const char*>(&place), sizeof place)
                          : std::get<std::string_view>(value);
    types.push_back(number != nullptr ? kBigint : kBytea);
    starts.push_back(bytes.empty() ? "" : bytes.data());  // a null one would mean NULL
    sizes.push_back(static_cast<int>(bytes.size()));
  }
  const std::vector<int> formats(values.size(), kBinary);
  Receive(Libpq::Get().PQsendQueryParams(handle_.get(), sql, static_cast<int>(values.size()),
                                         types.data(), starts.data(), sizes.data(), formats.data(),
                                         kBinary),
          visit);
}

int64_t Connection::Integer(const char* sql, std::initializer_list<Value> values) {
  int64_t value = 0;
  Run(sql, values, [&](const Row& row) { value = row.Integer(0); });
  return value;
}

void Connection::Script(const char* sql) {
  Receive(Libpq::Get().PQsendQuery(handle_.get(), sql), {});
}

void Connection::BeginWriting() {
  Script(
      "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '10s'; "
      "SELECT set_config('synchronous_commit', 'on', true) "
      "WHERE current_setting('synchronous_commit') = 'off'");
}

void Connection::BeginReading() { Script("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"); }

void Connection::Receive(int sent, const std::function<void(const Row&)>& visit) {
  const Libpq& pq = Libpq::Get();
  if (sent == 0) ThrowAway();
  pq.PQsetSingleRowMode(handle_.get());
  while (const int unsent = pq.PQflush(handle_.get())) {
    if (unsent < 0) ThrowAway();
    Wait(true);
  }
  while (true) {
    while (pq.PQisBusy(handle_.get()) != 0) Wait(false);
    const std::unique_ptr<PGresult, void (*)(PGresult*)> result(pq.PQgetResult(handle_.get()),
                                                                pq.PQclear);
    if (!result) return;
    if (pq.PQresultStatus(result.get()) == PGRES_FATAL_ERROR) ThrowFailure(result.get());
    if (visit && pq.PQntuples(result.get()) > 0) visit(Row(result.get()));
  }
}

void Connection::Wait(bool to_write) {
  const Libpq& pq = Libpq::Get();
  pollfd socket{pq.PQsocket(handle_.get()),
                static_cast<int16_t>(to_write ? POLLIN | POLLOUT : POLLIN), 0};
  if (poll(&socket, 1, 100) <= 0 && gives_up_ && gives_up_()) throw Away(url_, ": no answer");
  if (pq.PQconsumeInput(handle_.get()) == 0) ThrowAway();
}

void Connection::ThrowAway() const {
  throw Away(url_, ": ", FirstLine(Libpq::Get().PQerrorMessage(handle_.get())));
}

// The message has a line for each host that was tried, and any hints after it.
void Connection::ThrowRefusal() const {
  const std::string all = Libpq::Get().PQerrorMessage(handle_.get());
  const std::string message = Concat(
      url_, ": ",
      Printable(Replaced(Replaced(all.substr(0, all.rfind('\n')), "\t", ""), "\n", "; "), 800));
  if (std::ranges::any_of(kPassingWords, [&](std::string_view word) {
        return all.find(word) != std::string::npos;
      }))
    throw Away(message);
  throw Refused(message);
}

void Connection::ThrowFailure(const pg_result* result) const {
  const Libpq& pq = Libpq::Get();
  const char* code = pq.PQresultErrorField(result, PG_DIAG_SQLSTATE);
  if (code == nullptr) ThrowAway();
  const std::string_view state = code;
  const std::string message =
      Concat(url_, ": ", FirstLine(pq.PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY)));
  if (state == "42501") throw Refused(message, "; use the role that owns the database");
  if (std::ranges::any_of(kPassing, [&](std::string_view kind) { return state.starts_with(kind); }))
    throw Away(message);
  throw RunError(message);
}

void Connection::ThrowDamaged(const std::string& cause) const {
  throw DamagedStore(url_, " is damaged: ", cause, "; restore it from a backup");
}

}  // namespace niti::postgres
