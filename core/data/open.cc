#include "core/data/open.h"

#include <algorithm>
#include <array>
#include <filesystem>

#include "core/arith/random.h"
#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/arrays/array.h"
#include "core/data/arrays/array_source.h"
#include "core/data/arrays/cifar_source.h"
#include "core/data/images/image.h"
#include "core/data/images/image_source.h"
#include "core/data/tables/json_table.h"
#include "core/data/tables/table_source.h"
#include "core/data/tables/workbook.h"

namespace niti {
namespace {

namespace fs = std::filesystem;

enum class Format : uint8_t { kUnknown, kTable, kArray, kNpz, kCifar, kImage };

Format FormatOf(const std::string& path) {
  const std::string head = HeadOf(path, 4096);
  if (LooksLikeImage(head)) return Format::kImage;
  if (LooksLikeZip(head)) return IsWorkbook(ListZip(path)) ? Format::kTable : Format::kNpz;
  if (LooksLikeCbor(head)) return Format::kTable;
  if (LooksLikeNpy(head)) return Format::kArray;
  // A CIFAR record of a dark picture can start like an IDX header, but with an absurd count.
  const bool idx = LooksLikeIdx(head);
  if (idx && head.size() > 4 && head[4] == 0) return Format::kArray;
  if (!idx && LooksLikeText(head)) return Format::kTable;
  if (CifarLabelBytes(path) > 0) return Format::kCifar;
  return idx ? Format::kArray : Format::kUnknown;
}

std::unique_ptr<Source> OpenFile(const std::string& path, const ReadOptions& options, bool test) {
  const Format format = FormatOf(path);
  if (format == Format::kNpz) return OpenNpz(path, options, test);
  if (test) return nullptr;
  if (format == Format::kTable) return OpenTable(path, options);
  if (format == Format::kArray) return OpenArrayFile(path, options);
  if (format == Format::kCifar) return OpenCifar(path, options);
  if (format == Format::kImage) return OpenImages(path, options);
  throw InputError(path,
                   " is damaged, or in none of the formats that niti reads: CSV, TSV, IDX, npy, "
                   "npz, CIFAR binary, PNG and JPEG");
}

// Several files, one after another, each read like the first.
class JoinedSource : public Source {
 public:
  JoinedSource(const std::string& folder, const std::vector<std::string>& files,
               ReadOptions options) {
    std::vector<std::string> names;
    std::string unfinished;
    for (const std::string& file : files) {
      try {
        parts_.push_back(OpenFile(file, options, false));
      } catch (const NoRows&) {
        // A logger has begun a new file.
        if (!options.growing || (parts_.empty() && file == files.back())) throw;
        unfinished = file + " has no whole row yet";
        continue;
      }
      names.push_back(fs::path(file).filename());
      if (unfinished.empty()) unfinished = parts_.back()->layout().unfinished;
      if (parts_.size() > 1) continue;
      layout_ = parts_[0]->layout();
      options.shape = layout_.shape;
      options.columns = layout_.columns;
      options.usual_label_column = layout_.label_column;
    }
    layout_.path = folder;
    layout_.unfinished = unfinished;
    layout_.notes.push_back("joined " + ListOf(names, 6));
  }

  void ForEach(const Visit& visit) const override {
    for (const auto& part : parts_) part->ForEach(visit);
  }

 private:
  std::vector<std::unique_ptr<Source>> parts_;
};

bool IsTrainName(const std::string& name) {
  return Lowercase(name).find("train") != std::string::npos || HasWord(name, {"tra"});
}
bool IsTestName(const std::string& name) {
  return HasWord(name, {"test", "testing", "t10k", "tes", "datatest", "testset"});
}
bool IsValidationName(const std::string& name) {
  return HasWord(name, {"val", "valid", "validation"});
}

// In a folder, notes and licences are text too, so a table must be named like one.
bool IsDataFile(const fs::path& path, Format format) {
  const std::string name = path.filename();
  if (format == Format::kArray) return !IsLabelsFile(path);
  if (format != Format::kTable)
    return format != Format::kUnknown || HasWord(name, {"bin", "ubyte", "npz", "npy", "csv"});
  return HasWord(name, {"csv", "tsv", "data", "tra", "tes", "ubyte", "npz"}) ||
         (HasWord(name, {"txt"}) && (IsTrainName(name) || IsTestName(name)));
}

bool HasImage(const fs::path& folder) {
  return std::ranges::any_of(
      fs::recursive_directory_iterator(folder), [](const fs::directory_entry& entry) {
        return entry.is_regular_file() && LooksLikeImage(HeadOf(entry.path(), 32));
      });
}

// The paths of one split. A validation split serves where there is no test split.
std::vector<std::string> OfSplit(const std::vector<std::string>& paths, bool test) {
  std::array<std::vector<std::string>, 3> splits;
  for (const std::string& path : paths) {
    const std::string name = fs::path(path).filename();
    if (IsTrainName(name) || !(IsTestName(name) || IsValidationName(name))) {
      splits[0].push_back(path);
    } else {
      splits[IsTestName(name) ? 1 : 2].push_back(path);
    }
  }
  const std::vector<std::string>& held = splits[1].empty() ? splits[2] : splits[1];
  if (splits[0].empty()) return test ? splits[0] : held;
  return test ? held : splits[0];
}

std::unique_ptr<Source> OpenFolder(const std::string& path, const ReadOptions& options, bool test,
                                   int depth) {
  std::vector<std::string> files;
  std::vector<std::string> folders;
  for (const fs::directory_entry& entry : fs::directory_iterator(path)) {
    if (IsHiddenName(entry.path().filename())) continue;
    if (entry.is_directory()) folders.push_back(entry.path());
    if (!entry.is_regular_file()) continue;
    const Format format = FormatOf(entry.path());
    if (format != Format::kImage && IsDataFile(entry.path(), format)) files.push_back(entry.path());
  }
  std::ranges::sort(files, NaturalLess);
  std::ranges::sort(folders, NaturalLess);
  // A folder named "train" is a class, like "car", unless it has a test folder or nothing beside
  // it.
  const auto train = std::ranges::find_if(folders, [](const fs::path& folder) {
    return HasWord(folder.filename().string(), {"train", "training"});
  });
  const std::vector<std::string> held = OfSplit(folders, true);
  if (train != folders.end() && (!held.empty() || folders.size() == 1) && depth < 4) {
    if (!test) return OpenFolder(*train, options, false, depth + 1);
    return held.empty() ? nullptr : OpenFolder(held[0], options, false, depth + 1);
  }
  const bool images =
      folders.empty() ? files.empty() && HasImage(path) : std::ranges::any_of(folders, HasImage);
  if (images) return test ? nullptr : OpenImages(path, options);
  if (files.empty() && folders.size() == 1 && depth < 4)
    return OpenFolder(folders[0], options, test, depth + 1);
  if (files.empty()) {
    throw InputError(path,
                     " holds no data: no CSV, TSV, IDX, npy, npz or CIFAR file, and no images");
  }
  // Downloaders leave an archive beside its unpacked copy.
  const std::vector<std::string> all = files;
  std::erase_if(files, [&](const std::string& file) {
    return file.ends_with(".gz") && std::ranges::count(all, file.substr(0, file.size() - 3)) > 0;
  });
  if (files.size() == 1) return OpenFile(files[0], options, test);
  files = OfSplit(files, test);
  if (files.size() < 2) return files.empty() ? nullptr : OpenFile(files[0], options, false);
  return std::make_unique<JoinedSource>(path, files, options);
}

}  // namespace

std::unique_ptr<Source> OpenData(const std::string& path, const ReadOptions& options,
                                 DataSplit split) {
  try {
    const auto open = [&](bool test) {
      return fs::is_directory(path) ? OpenFolder(path, options, test, 0)
                                    : OpenFile(path, options, test);
    };
    std::unique_ptr<Source> source = open(split != DataSplit::kMain);
    return source || split == DataSplit::kTest ? std::move(source) : open(false);
  } catch (const fs::filesystem_error& error) {
    throw InputError("cannot read ", error.path1().empty() ? path : error.path1().string(), ": ",
                     error.code().message());
  }
}

uint64_t DataFingerprint(const std::string& path) {
  std::error_code error;
  const auto mark = [&](const fs::path& file) {
    return RandomKey{}
        .WithText(file.string())
        .With(fs::file_size(file, error))
        .With(fs::last_write_time(file, error).time_since_epoch().count())
        .state;
  };
  uint64_t sum = mark(path);
  for (fs::recursive_directory_iterator entry(path, error);
       entry != fs::recursive_directory_iterator(); entry.increment(error)) {
    sum += mark(entry->path());
  }
  return sum;
}

}  // namespace niti
