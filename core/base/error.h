#ifndef NITI_CORE_BASE_ERROR_H_
#define NITI_CORE_BASE_ERROR_H_

#include <cstdint>
#include <initializer_list>
#include <new>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

namespace niti {
namespace internal {

// Text, or else a number.
struct Piece {
  template <typename Part>
  explicit Piece(const Part& part) {
    if constexpr (std::is_integral_v<Part>) {
      number = static_cast<int64_t>(part);
      is_number = true;
    } else {
      text = part;
    }
  }

  std::string_view text;
  int64_t number = 0;
  bool is_number = false;
};

[[gnu::noinline]] inline std::string Join(std::initializer_list<Piece> pieces) {
  std::string text;
  for (const Piece& piece : pieces)
    text += piece.is_number ? std::to_string(piece.number) : piece.text;
  return text;
}

}  // namespace internal

// Joins strings and integers. The integer core depends on no library, so it cannot use Abseil's.
template <typename... Parts>
std::string Concat(const Parts&... parts) {
  return internal::Join({internal::Piece(parts)...});
}

// Something the user or a peer supplied is wrong, and trying again cannot help. Exit status 2.
class InputError : public std::runtime_error {
 public:
  template <typename... Parts>
  explicit InputError(const Parts&... parts) : std::runtime_error(Concat(parts...)) {}
};

// The input was fine but the work failed: a full disk, a busy port. Exit status 1.
class RunError : public std::runtime_error {
 public:
  template <typename... Parts>
  explicit RunError(const Parts&... parts) : std::runtime_error(Concat(parts...)) {}
};

// The back end that was asked for does not work on this machine, whatever the job.
class BackendError : public InputError {
 public:
  using InputError::InputError;
};

// The job is too large for this machine or its GPU. A smaller one may well run.
class OutOfMemory : public RunError {
 public:
  using RunError::RunError;
};

inline bool IsOutOfMemory(const std::exception& error) {
  return dynamic_cast<const OutOfMemory*>(&error) != nullptr ||
         dynamic_cast<const std::bad_alloc*>(&error) != nullptr;
}

}  // namespace niti

#endif  // NITI_CORE_BASE_ERROR_H_
