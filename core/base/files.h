#ifndef NITI_CORE_BASE_FILES_H_
#define NITI_CORE_BASE_FILES_H_

#include <filesystem>
#include <functional>
#include <span>
#include <string>
#include <string_view>

namespace niti {

// The text of the last failed system call.
std::string SystemError();

// Throws InputError if the file cannot be read.
std::string ReadFile(const std::filesystem::path& path);

// Replaces the file in one step, so that a crash or a full disk leaves the old one whole. Makes its
// folder if needed. Throws RunError. `when_drafted` is called once the contents are on the disk,
// and if it throws, the old file stays.
void WriteFile(const std::filesystem::path& path, std::string_view contents, bool secret = false,
               const std::function<void()>& when_drafted = {});

// Throws InputError unless WriteFile could make the file. Called before the work that fills it.
// It also removes any draft of the file that a killed process left.
void CheckWritable(const std::filesystem::path& path);

// Reads what has arrived, and waits only if nothing has. Returns 0 at the end. Throws a RunError
// that has the name.
size_t ReadSome(int descriptor, std::span<char> buffer, const std::string& name);

// Writes everything, or returns false with errno set.
bool WriteAll(int descriptor, std::string_view bytes);

// The number in up to four bytes, the lowest first.
constexpr uint32_t LittleEndian(std::string_view bytes) {
  uint32_t number = 0;
  for (size_t i = bytes.size(); i-- > 0;) number = number << 8 | static_cast<uint8_t>(bytes[i]);
  return number;
}

template <typename Range>
std::string_view BytesOf(const Range& values) {
  return {reinterpret_cast<const char*>(std::data(values)), std::span(values).size_bytes()};
}

}  // namespace niti

#endif  // NITI_CORE_BASE_FILES_H_
