#include "net/validity.h"

#include <algorithm>
#include <array>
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
  const std::time_t time = seconds;
  std::tm parts{};
  std::array<char, 64> text{};
  if (gmtime_r(&time, &parts) != nullptr) std::strftime(text.data(), text.size(), format, &parts);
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
