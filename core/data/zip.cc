#include "core/data/zip.h"

#include <unistd.h>
#include <zip.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <set>
#include <tuple>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr int64_t kMostExpansion = 100;
constexpr int64_t kFreeExpansionBytes = int64_t{256} << 20;
constexpr size_t kMostArchivedNameBytes = 1024;
constexpr int kDeepestArchivedFolder = 32;

class ZipFile {
 public:
  explicit ZipFile(const std::string& path) : bytes_(ArchivedBytes(path)) {
    if (bytes_) {
      size_ = std::ssize(*bytes_);
      zip_source_t* source = zip_source_buffer_create(bytes_->data(), bytes_->size(), 0, nullptr);
      zip_.reset(zip_open_from_source(source, ZIP_RDONLY, nullptr));
      if (!zip_) zip_source_free(source);
    } else {
      zip_.reset(zip_open(path.c_str(), ZIP_RDONLY, nullptr));
      if (zip_) size_ = static_cast<int64_t>(std::filesystem::file_size(path));
    }
    if (!zip_)
      throw InputError(path, " is a truncated or damaged npz or xlsx file, or zip; copy it again");
  }

  zip_t* get() const { return zip_.get(); }
  int64_t size() const { return size_; }
  int64_t entries() const { return zip_get_num_entries(get(), 0); }

 private:
  std::optional<std::string> bytes_;  // if it is in an archive itself
  std::unique_ptr<zip_t, decltype(&zip_discard)> zip_{nullptr, zip_discard};
  int64_t size_ = 0;
};

class ZipStream : public ByteStream {
 public:
  ZipStream(std::shared_ptr<const ZipFile> zip, zip_int64_t index, std::string title)
      : ByteStream(std::move(title)),
        zip_(std::move(zip)),
        file_(index < 0 ? nullptr : zip_fopen_index(zip_->get(), index, 0), zip_fclose) {
    zip_stat_t stat;
    if (!file_ || zip_stat_index(zip_->get(), index, 0, &stat) != 0)
      throw InputError("cannot read ", name(), ": ", zip_strerror(zip_->get()));
    size_ = static_cast<int64_t>(std::min<uint64_t>(stat.size, zip_->size() * kBestDeflateRatio));
  }

  int64_t MostBytes() const override { return size_; }

  size_t Read(std::span<char> buffer) override {
    const zip_int64_t count = zip_fread(file_.get(), buffer.data(), buffer.size());
    if (count < 0) throw InputError(name(), " is damaged: ", zip_file_strerror(file_.get()));
    read_ += count;
    if (read_ > size_) throw InputError(name(), " is damaged: it is longer than its zip says");
    return count;
  }

 private:
  std::shared_ptr<const ZipFile> zip_;
  std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file_;
  int64_t size_ = 0;
  int64_t read_ = 0;
};

// An archive's files and folders, by their paths inside it.
struct ZipIndex {
  explicit ZipIndex(const std::string& path) : zip(std::make_shared<ZipFile>(path)) {
    const int64_t limit = std::max(kMostExpansion * zip->size(), kFreeExpansionBytes);
    uint64_t room = limit;
    for (int64_t index = 0; index < zip->entries(); ++index) {
      zip_stat_t stat;
      if (zip_stat_index(zip->get(), index, 0, &stat) != 0 || stat.name == nullptr) continue;
      if (stat.size > room) {
        throw InputError(path, " would expand to over ", FormatBytes(limit),
                         ", which is more than niti takes from a zip of its size; unpack it");
      }
      room -= stat.size;
      Add(Replaced(stat.name, "\\", "/"), index, path);
    }
  }

  void Add(const std::string& name, int64_t index, const std::string& path) {
    const std::filesystem::path inner = std::filesystem::path(name).lexically_normal();
    if (inner.is_absolute() || std::ranges::count(inner, "..") > 0)
      throw InputError(path, " has a name that leads out of it: '", Printable(name), "'");
    if (name.size() > kMostArchivedNameBytes ||
        std::ranges::count(name, '/') > kDeepestArchivedFolder)
      throw InputError(path, " has a name that is too long or too deep: '", Printable(name), "'");
    if (!inner.has_filename() || inner == ".") return;
    if (!files.emplace(inner, index).second)
      throw InputError(path, " has '", Printable(name), "' twice; unpack it");
    for (auto part = inner; !part.empty(); part = part.parent_path())
      folders[part.parent_path()].insert(part.filename());
  }

  std::shared_ptr<const ZipFile> zip;
  std::map<std::string, int64_t> files;
  std::map<std::string, std::set<std::string>> folders;
};

bool StartsLikeZip(const std::string& path) {
  std::array<char, 4> head{};
  std::ifstream(path, std::ios::binary).read(head.data(), head.size());
  return LooksLikeZip({head.data(), head.size()});
}

// Opening an archive takes time for each file in it, so the last one stays open. libzip's handles
// cannot be shared by threads, nor its descriptors with a child process.
std::shared_ptr<const ZipIndex> IndexOfArchive(const std::string& path) {
  using Stamp = std::tuple<std::string, uintmax_t, std::filesystem::file_time_type, pid_t>;
  thread_local std::pair<Stamp, std::shared_ptr<const ZipIndex>> last;
  Stamp stamp{std::filesystem::absolute(path), std::filesystem::file_size(path),
              std::filesystem::last_write_time(path), getpid()};
  if (last.second && last.first == stamp) return last.second;
  if (!StartsLikeZip(path)) return nullptr;
  last.second = std::make_shared<ZipIndex>(path);
  last.first = std::move(stamp);
  return last.second;
}

// The archive that a path leads into, if any, and the rest of the path.
std::pair<std::shared_ptr<const ZipIndex>, std::string> PlaceInArchive(const std::string& path) {
  std::filesystem::path outer = path;
  std::error_code error;
  while (outer.has_relative_path() && !std::filesystem::exists(outer, error))
    outer = outer.parent_path();
  if (!std::filesystem::is_regular_file(outer, error)) return {};
  const std::string inner = std::filesystem::path(path).lexically_relative(outer);
  return {IndexOfArchive(outer), inner == "." ? "" : inner};
}

}  // namespace

bool LooksLikeZip(std::string_view head) {
  return head.starts_with("PK\3\4") || head.starts_with("PK\5\6");
}

std::vector<std::string> ListZip(const std::string& path) {
  const ZipFile zip(path);
  std::vector<std::string> names;
  for (zip_int64_t i = 0; i < zip.entries(); ++i) {
    if (const char* name = zip_get_name(zip.get(), i, 0)) names.emplace_back(name);
  }
  return names;
}

std::unique_ptr<ByteStream> OpenZipEntry(const std::string& path, const std::string& entry) {
  const auto zip = std::make_shared<ZipFile>(path);
  return std::make_unique<ZipStream>(zip, zip_name_locate(zip->get(), entry.c_str(), 0),
                                     Concat(path, " (", Printable(entry), ")"));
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
  const std::unique_ptr<zip_t, decltype(&zip_discard)> failed(zip, zip_discard);
  throw RunError("cannot write ", path, ": ", zip_strerror(zip));
}

std::unique_ptr<ByteStream> OpenArchived(const std::string& path) {
  if (access(path.c_str(), F_OK) == 0) return nullptr;
  const auto [archive, inner] = PlaceInArchive(path);
  if (!archive || !archive->files.contains(inner)) return nullptr;
  return std::make_unique<ZipStream>(archive->zip, archive->files.at(inner), path);
}

std::vector<std::string> ArchivedNames(const std::string& path) {
  const auto [archive, inner] = PlaceInArchive(path);
  if (!archive || !archive->folders.contains(inner)) return {};
  const std::set<std::string>& names = archive->folders.at(inner);
  return {names.begin(), names.end()};
}

}  // namespace niti
