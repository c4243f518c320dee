#include "cli/exhaustion.h"

#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <exception>
#include <new>

#include "core/base/files.h"

namespace niti {
namespace {

constexpr std::string_view kNoMemory =
    "error: out of memory; raise this process's limit, or try a smaller --batch or --model\n";
constexpr std::string_view kNoThread =
    "error: cannot start a thread, for lack of memory or of threads; raise this process's limits "
    "('ulimit -a', MemoryMax, TasksMax), or try fewer --threads or --workers\n";

std::terminate_handler usual_end = nullptr;

// It sets no memory aside, and may be called in a signal handler.
[[noreturn]] void Exit(std::string_view message) {
  static std::atomic_flag exiting;
  while (exiting.test_and_set()) pause();
  WriteAll(STDERR_FILENO, message);
  _exit(1);
}

[[noreturn]] void OnUncaught() {
  try {
    if (const std::exception_ptr failure = std::current_exception())
      std::rethrow_exception(failure);
  } catch (const std::bad_alloc&) {
    Exit(kNoMemory);
  } catch (...) {
    usual_end();
  }
  usual_end();
  _exit(1);
}

// gRPC aborts when malloc fails.
void OnAbort(int number) {
  if (errno == ENOMEM) Exit(kNoMemory);
  std::signal(number, SIG_DFL);
}

}  // namespace

void ExitWhenExhausted() {
  usual_end = std::set_terminate(OnUncaught);
  std::signal(SIGABRT, OnAbort);
}

}  // namespace niti

// gRPC carries on without a thread that it cannot start, and then waits for that thread for ever.
// It has no hook for this, so the program stands in for the C library's function. A sanitizer does
// the same, and must be the one that does.
#ifndef NITI_SANITIZED
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's names are reserved
extern "C" [[gnu::visibility("default")]] int pthread_create(pthread_t* thread,
                                                             const pthread_attr_t* attributes,
                                                             void* (*body)(void*),
                                                             void* argument) noexcept {
  static const auto real =
      reinterpret_cast<decltype(&pthread_create)>(dlsym(RTLD_NEXT, "pthread_create"));
  const int error = real(thread, attributes, body, argument);
  if (error == EAGAIN || error == ENOMEM) niti::Exit(niti::kNoThread);
  return error;
}
#endif
