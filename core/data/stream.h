#ifndef NITI_CORE_DATA_STREAM_H_
#define NITI_CORE_DATA_STREAM_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace niti {

inline constexpr int64_t kBestDeflateRatio = 1032;

// Bytes read from start to end. Failures are InputErrors that name the file.
class ByteStream {
 public:
  explicit ByteStream(std::string name) : name_(std::move(name)) {}
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;
  virtual ~ByteStream() = default;

  const std::string& name() const { return name_; }

  // The most bytes that the whole stream could hold.
  virtual int64_t MostBytes() const = 0;

  // Fills the buffer unless the stream ends first, and returns the count.
  virtual size_t Read(std::span<char> buffer) = 0;

  void ReadExactly(std::span<char> buffer);
  std::string Take(size_t count);

 private:
  std::string name_;
};

// Opens a file, and unpacks it if it is gzipped. The path may lead into a zip archive.
std::unique_ptr<ByteStream> OpenStream(const std::string& path);

// The first bytes of such a stream.
std::string HeadOf(const std::string& path, size_t count);

// The contents of a file in a zip archive. Nothing for any other path.
std::optional<std::string> ArchivedBytes(const std::string& path);

// The contents of any file, which may be in an archive.
std::string ReadDataFile(const std::string& path);

}  // namespace niti

#endif  // NITI_CORE_DATA_STREAM_H_
