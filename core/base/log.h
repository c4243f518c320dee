#ifndef NITI_CORE_BASE_LOG_H_
#define NITI_CORE_BASE_LOG_H_

#include <string>
#include <string_view>

#include "core/base/error.h"

// Messages for people, on stderr. Thread-safe.
namespace niti {

enum class LogLevel : uint8_t { kDebug, kInfo, kWarning, kError };

// With `json`, each message is one JSON object.
void ConfigureLog(LogLevel least, bool json);

// Messages go to this function in place of stderr. It is called on any thread, one call at a time.
void RedirectLog(void (*sink)(LogLevel level, std::string_view message));

void Log(LogLevel level, std::string_view message);

// True when stderr is a terminal that gets plain text.
bool LogIsInteractive();

// Keeps one line, such as a progress bar, below the messages. Empty text removes it.
void SetStatusLine(std::string line);

template <typename... Parts>
void LogInfo(const Parts&... parts) {
  Log(LogLevel::kInfo, Concat(parts...));
}

template <typename... Parts>
void LogWarning(const Parts&... parts) {
  Log(LogLevel::kWarning, Concat(parts...));
}

}  // namespace niti

#endif  // NITI_CORE_BASE_LOG_H_
