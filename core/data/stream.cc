#include "core/data/stream.h"

#include <zlib.h>

#include <algorithm>
#include <filesystem>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/data/zip.h"

namespace niti {
namespace {

constexpr int64_t kMostHeldBytes = int64_t{1} << 30;

int64_t SizeOfFile(const std::string& path) {
  std::error_code error;
  const auto size = static_cast<int64_t>(std::filesystem::file_size(path, error));
  if (error) throw InputError("cannot read ", path, ": ", error.message());
  return size;
}

class FileStream : public ByteStream {
 public:
  explicit FileStream(const std::string& path)
      : ByteStream(path), size_(SizeOfFile(path)), file_(gzopen(path.c_str(), "rbe"), gzclose) {
    if (!file_) throw InputError("cannot read ", path, ": ", SystemError());
    gzbuffer(file_.get(), 1 << 16);
  }

  int64_t MostBytes() const override {
    return gzdirect(file_.get()) != 0 ? size_ : size_ * kBestDeflateRatio;
  }

  size_t Read(std::span<char> buffer) override {
    const size_t count = gzfread(buffer.data(), 1, buffer.size(), file_.get());
    int code = Z_OK;
    gzerror(file_.get(), &code);
    if (code == Z_ERRNO) throw InputError("cannot read ", name(), ": ", SystemError());
    if (code != Z_OK && count < buffer.size()) {
      throw InputError(name(), code == Z_BUF_ERROR ? " is truncated" : " is a damaged gzip file",
                       "; copy or download it again");
    }
    return count;
  }

 private:
  int64_t size_;
  std::unique_ptr<gzFile_s, decltype(&gzclose)> file_;
};

}  // namespace

void ByteStream::ReadExactly(std::span<char> buffer) {
  if (Read(buffer) != buffer.size())
    throw InputError(name_, " is truncated; copy or download it again");
}

std::string ByteStream::Take(size_t count) {
  std::string bytes(count, '\0');
  ReadExactly(bytes);
  return bytes;
}

std::unique_ptr<ByteStream> OpenStream(const std::string& path) {
  if (std::unique_ptr<ByteStream> member = OpenArchived(path)) return member;
  return std::make_unique<FileStream>(path);
}

std::optional<std::string> ArchivedBytes(const std::string& path) {
  const std::unique_ptr<ByteStream> member = OpenArchived(path);
  if (!member) return std::nullopt;
  if (member->MostBytes() > kMostHeldBytes)
    throw InputError(path, " is over 1 GiB, and is in a zip archive; unpack it");
  return member->Take(member->MostBytes());
}

std::string ReadDataFile(const std::string& path) {
  std::optional<std::string> archived = ArchivedBytes(path);
  return archived ? *std::move(archived) : ReadFile(path);
}

std::string HeadOf(const std::string& path, size_t count) {
  std::string head(count, '\0');
  head.resize(OpenStream(path)->Read(head));
  return head;
}

}  // namespace niti
