#ifndef NITI_CORE_DATA_STREAM_H_
#define NITI_CORE_DATA_STREAM_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace niti {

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

// Opens a file, and unpacks it if it is gzipped.
std::unique_ptr<ByteStream> OpenStream(const std::string& path);

// The first bytes of such a stream.
std::string HeadOf(const std::string& path, size_t count);

bool LooksLikeZip(std::string_view head);
std::vector<std::string> ListZip(const std::string& path);
std::unique_ptr<ByteStream> OpenZipEntry(const std::string& path, const std::string& entry);

// Writes a zip file of (name, contents), without compression. Throws RunError.
void WriteZip(const std::string& path,
              std::span<const std::pair<std::string, std::string>> entries);

}  // namespace niti

#endif  // NITI_CORE_DATA_STREAM_H_
