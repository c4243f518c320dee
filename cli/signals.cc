#include "cli/signals.h"

#include <semaphore.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <thread>

namespace niti {
namespace {

sem_t signalled;
std::atomic<bool> stopping = false;

void OnSignal(int number) {
  if (stopping.exchange(true)) _exit(128 + number);
  sem_post(&signalled);
}

}  // namespace

std::stop_token StopOnSignals() {
  const std::stop_source source;
  sem_init(&signalled, 0, 0);
  std::thread([source] {
    while (sem_wait(&signalled) != 0) {
    }
    source.request_stop();
    std::this_thread::sleep_for(std::chrono::seconds(10));
    _exit(1);
  }).detach();
  std::signal(SIGINT, OnSignal);
  std::signal(SIGTERM, OnSignal);
  return source.get_token();
}

}  // namespace niti
