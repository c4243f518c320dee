#include "core/base/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <nlohmann/json.hpp>

#include "core/base/mutex.h"

namespace niti {
namespace {

struct LogState {
  LogState() { logger.set_pattern("%v"); }

  Mutex mutex;
  spdlog::logger logger NITI_GUARDED_BY(mutex){"niti",
                                               std::make_shared<spdlog::sinks::stderr_sink_st>()};
  void (*sink)(LogLevel, std::string_view) NITI_GUARDED_BY(mutex) = nullptr;
  bool json NITI_GUARDED_BY(mutex) = false;
  std::string status NITI_GUARDED_BY(mutex);
};

// Never destroyed, because other threads may log while the process exits.
LogState& TheLog() {
  static auto* const state = new LogState;
  return *state;
}

spdlog::level::level_enum SpdlogLevel(LogLevel level) {
  constexpr std::array kLevels = {spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                  spdlog::level::err};
  return kLevels[static_cast<int>(level)];
}

constexpr std::string_view kEraseLine = "\r\033[K";

}  // namespace

void ConfigureLog(LogLevel least, bool json) {
  LogState& log = TheLog();
  const MutexLock lock(log.mutex);
  log.json = json;
  log.logger.set_level(SpdlogLevel(least));
  log.logger.set_pattern(
      json ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":%v})" : "%v",
      spdlog::pattern_time_type::utc);
}

void RedirectLog(void (*sink)(LogLevel level, std::string_view message)) {
  LogState& log = TheLog();
  const MutexLock lock(log.mutex);
  log.sink = sink;
}

void Log(LogLevel level, std::string_view message) {
  LogState& log = TheLog();
  const MutexLock lock(log.mutex);
  if (log.sink != nullptr) return log.sink(level, message);
  if (!log.status.empty()) fmt::print(stderr, "{}", kEraseLine);
  constexpr std::array kPrefixes = {"", "", "warning: ", "error: "};
  log.logger.log(SpdlogLevel(level),
                 log.json ? nlohmann::json(message).dump(-1, ' ', false,
                                                         nlohmann::json::error_handler_t::replace)
                          : Concat(kPrefixes[static_cast<int>(level)], message));
  if (!log.status.empty()) fmt::print(stderr, "{}", log.status);
}

bool LogIsInteractive() {
  const char* terminal = std::getenv("TERM");
  LogState& log = TheLog();
  const MutexLock lock(log.mutex);
  return isatty(STDERR_FILENO) != 0 && !log.json && log.logger.should_log(spdlog::level::info) &&
         (terminal == nullptr || std::string_view(terminal) != "dumb");
}

void SetStatusLine(std::string line) {
  LogState& log = TheLog();
  const MutexLock lock(log.mutex);
  if (line != log.status) fmt::print(stderr, "{}{}", kEraseLine, line);
  log.status = std::move(line);
}

}  // namespace niti
