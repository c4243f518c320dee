#include "net/validity.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <ctime>

#include "core/base/error.h"

namespace niti {
namespace {

constexpr const char* kExpired = "has expired";
constexpr const char* kNotYet = "is not valid yet (check the clock)";
constexpr int64_t kNotice = 30 * 24 * 3600;

}  // namespace

int64_t Validity::SecondsLeft() const { return until - std::time(nullptr); }

const char* Validity::Problem() const {
  if (SecondsLeft() <= 0) return kExpired;
  return std::time(nullptr) < from ? kNotYet : nullptr;
}

std::string FormatDate(int64_t seconds, const char* format) {
  // Not by gmtime, which ends in 2038 on a 32-bit system.
  namespace time = std::chrono;
  const time::sys_seconds moment{time::seconds(seconds)};
  const auto day = time::floor<time::days>(moment);
  const time::year_month_day date(day);
  const auto rest = static_cast<int>((moment - day).count());
  const std::tm parts{.tm_sec = rest % 60,
                      .tm_min = rest / 60 % 60,
                      .tm_hour = rest / 3600,
                      .tm_mday = static_cast<int>(unsigned{date.day()}),
                      .tm_mon = static_cast<int>(unsigned{date.month()}) - 1,
                      .tm_year = int{date.year()} - 1900};
  std::array<char, 64> text{};
  std::strftime(text.data(), text.size(), format, &parts);
  return text.data();
}

std::string Validity::Expiry() const { return "expires on " + FormatDate(until, "%F at %R UTC"); }

std::string Validity::Warning() const {
  if (const char* problem = Problem()) return problem;
  return SecondsLeft() < std::min(kNotice, (until - from) / 3) ? Expiry() : "";
}

bool BlamesDates(std::string_view refusal) {
  return std::ranges::any_of(std::array{kExpired, kNotYet}, [&](const char* problem) {
    return refusal.find(Concat("' ", problem, ";")) != std::string_view::npos;
  });
}

}  // namespace niti
