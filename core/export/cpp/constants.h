#ifndef NITI_CORE_EXPORT_CPP_CONSTANTS_H_
#define NITI_CORE_EXPORT_CPP_CONSTANTS_H_

#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace niti {

// C++ source that defines constants, and the flash that they take.
class ConstantSource {
 public:
  void Line(const std::string& line) { text_ += line + "\n"; }
  // For constants that are written with Line.
  void Count(int64_t bytes) { bytes_ += bytes; }

  // Each defines an array of this name. An empty one gets a single zero.
  void Bytes(const std::string& name, std::string_view bytes, int alignment = 1);
  void Integers(const std::string& name, const char* type, int size,
                std::span<const int32_t> values);
  void Doubles(const std::string& name, std::span<const double> values);
  // Whatever the texts hold stays data.
  void Texts(const std::string& name, std::span<const std::string> texts);

  // A name for a constant, and whether it is new. Equal contents get the same one.
  std::pair<std::string, bool> NameFor(const std::string& contents);

  const std::string& text() const { return text_; }
  int64_t bytes() const { return bytes_; }

 private:
  void Array(const std::string& declaration, std::span<const std::string> items);

  std::string text_;
  int64_t bytes_ = 0;
  std::map<std::string, size_t> numbers_;  // by the contents' SHA-256
};

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_CONSTANTS_H_
