// A library to preload, with which the name "lost.invalid" takes an hour not to resolve.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char* name, const char* service, const struct addrinfo* req,
                struct addrinfo** pai) {
  if (name != NULL && strcmp(name, "lost.invalid") == 0) {
    sleep(3600);
    return EAI_AGAIN;
  }
  __typeof__(getaddrinfo)* next = dlsym(RTLD_NEXT, "getaddrinfo");
  return next(name, service, req, pai);
}
