#ifndef NITI_CORE_BASE_ERROR_H_
#define NITI_CORE_BASE_ERROR_H_

#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

namespace niti {

// Joins strings and integers. The integer core depends on no library, so it cannot use Abseil's.
template <typename... Parts>
std::string Concat(const Parts&... parts) {
  std::string text;
  const auto append = [&text]<typename Part>(const Part& part) {
    if constexpr (std::is_integral_v<Part>) {
      text += std::to_string(part);
    } else {
      text += part;
    }
  };
  (append(parts), ...);
  return text;
}

// Something the user or a peer supplied is wrong, and trying again cannot help. Exit status 2.
class InputError : public std::runtime_error {
 public:
  template <typename... Parts>
  explicit InputError(std::string_view first, const Parts&... rest)
      : std::runtime_error(Concat(first, rest...)) {}
};

// The input was fine but the work failed: a full disk, a busy port. Exit status 1.
class RunError : public std::runtime_error {
 public:
  template <typename... Parts>
  explicit RunError(std::string_view first, const Parts&... rest)
      : std::runtime_error(Concat(first, rest...)) {}
};

}  // namespace niti

#endif  // NITI_CORE_BASE_ERROR_H_
