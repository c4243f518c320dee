#include "core/data/stream.h"

#include <zip.h>
#include <zlib.h>

#include <algorithm>
#include <filesystem>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr int64_t kBestDeflateRatio = 1032;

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

using Zip = std::unique_ptr<zip_t, decltype(&zip_discard)>;

Zip OpenZip(const std::string& path) {
  Zip zip(zip_open(path.c_str(), ZIP_RDONLY, nullptr), zip_discard);
  if (!zip) throw InputError(path, " is a truncated or damaged npz or xlsx file; copy it again");
  return zip;
}

class ZipStream : public ByteStream {
 public:
  ZipStream(const std::string& path, const std::string& entry)
      : ByteStream(Concat(path, " (", Printable(entry), ")")),
        zip_(OpenZip(path)),
        file_(zip_fopen(zip_.get(), entry.c_str(), 0), zip_fclose) {
    zip_stat_t stat;
    if (!file_ || zip_stat(zip_.get(), entry.c_str(), 0, &stat) != 0) {
      throw InputError("cannot read ", name(), ": ", zip_strerror(zip_.get()));
    }
    size_ =
        static_cast<int64_t>(std::min<uint64_t>(stat.size, SizeOfFile(path) * kBestDeflateRatio));
  }

  int64_t MostBytes() const override { return size_; }

  size_t Read(std::span<char> buffer) override {
    const zip_int64_t count = zip_fread(file_.get(), buffer.data(), buffer.size());
    if (count < 0) throw InputError(name(), " is damaged: ", zip_file_strerror(file_.get()));
    return count;
  }

 private:
  Zip zip_;
  std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file_;
  int64_t size_ = 0;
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
  return std::make_unique<FileStream>(path);
}

std::string HeadOf(const std::string& path, size_t count) {
  std::string head(count, '\0');
  head.resize(FileStream(path).Read(head));
  return head;
}

bool LooksLikeZip(std::string_view head) {
  return head.starts_with("PK\3\4") || head.starts_with("PK\5\6");
}

std::vector<std::string> ListZip(const std::string& path) {
  const Zip zip = OpenZip(path);
  std::vector<std::string> names;
  for (zip_int64_t i = 0; i < zip_get_num_entries(zip.get(), 0); ++i) {
    if (const char* name = zip_get_name(zip.get(), i, 0)) names.emplace_back(name);
  }
  return names;
}

std::unique_ptr<ByteStream> OpenZipEntry(const std::string& path, const std::string& entry) {
  return std::make_unique<ZipStream>(path, entry);
}

void WriteZip(const std::string& path,
              std::span<const std::pair<std::string, std::string>> entries) {
  zip_t* zip = zip_open(path.c_str(), ZIP_CREATE | ZIP_TRUNCATE, nullptr);
  if (zip == nullptr) throw RunError("cannot write ", path, ": ", SystemError());
  bool added = true;
  for (const auto& [name, contents] : entries) {
    const zip_int64_t index = zip_file_add(
        zip, name.c_str(), zip_source_buffer(zip, contents.data(), contents.size(), 0), 0);
    added = added && index >= 0 && zip_set_file_compression(zip, index, ZIP_CM_STORE, 0) == 0;
  }
  if (added && zip_close(zip) == 0) return;
  const Zip failed(zip, zip_discard);
  throw RunError("cannot write ", path, ": ", zip_strerror(zip));
}

}  // namespace niti
