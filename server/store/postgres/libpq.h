#ifndef NITI_SERVER_STORE_POSTGRES_LIBPQ_H_
#define NITI_SERVER_STORE_POSTGRES_LIBPQ_H_

#include <libpq-fe.h>

namespace niti {

// PostgreSQL's client library. It is loaded on first use, so that only those who ask for that store
// need it, with the Kerberos and LDAP libraries that it brings.
class Libpq {
 public:
  // Throws RunError if it is not installed.
  static const Libpq& Get();

 private:
  Libpq();
  void* Find(const char* name) const;

  void* library_;

 public:
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument names a member
#define NITI_LIBPQ(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(Find(#name))
  NITI_LIBPQ(PQclear);
  NITI_LIBPQ(PQconnectdbParams);
  NITI_LIBPQ(PQconninfoFree);
  NITI_LIBPQ(PQconninfoParse);
  NITI_LIBPQ(PQconsumeInput);
  NITI_LIBPQ(PQerrorMessage);
  NITI_LIBPQ(PQfinish);
  NITI_LIBPQ(PQflush);
  NITI_LIBPQ(PQgetResult);
  NITI_LIBPQ(PQgetisnull);
  NITI_LIBPQ(PQgetlength);
  NITI_LIBPQ(PQgetvalue);
  NITI_LIBPQ(PQisBusy);
  NITI_LIBPQ(PQntuples);
  NITI_LIBPQ(PQpingParams);
  NITI_LIBPQ(PQresultErrorField);
  NITI_LIBPQ(PQresultStatus);
  NITI_LIBPQ(PQsendQuery);
  NITI_LIBPQ(PQsendQueryParams);
  NITI_LIBPQ(PQsetNoticeProcessor);
  NITI_LIBPQ(PQsetSingleRowMode);
  NITI_LIBPQ(PQsetnonblocking);
  NITI_LIBPQ(PQsocket);
  NITI_LIBPQ(PQstatus);
#undef NITI_LIBPQ
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_POSTGRES_LIBPQ_H_
