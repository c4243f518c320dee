#include "server/store/postgres/libpq.h"

#include <dlfcn.h>

#include "core/base/error.h"

namespace niti {

const Libpq& Libpq::Get() {
  static const Libpq library;
  return library;
}

Libpq::Libpq() : library_(dlopen("libpq.so.5", RTLD_NOW)) {}

void* Libpq::Find(const char* name) const {
  void* function = library_ != nullptr ? dlsym(library_, name) : nullptr;
  if (function == nullptr)
    throw RunError("--store needs PostgreSQL's library libpq.so.5; on Debian, install libpq5");
  return function;
}

}  // namespace niti
