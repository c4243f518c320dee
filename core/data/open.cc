#include "core/data/open.h"

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <set>
#include <utility>

#include "core/arith/random.h"
#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/annotations/annotated_source.h"
#include "core/data/arrays/array_source.h"
#include "core/data/arrays/cifar_source.h"
#include "core/data/arrays/ts_source.h"
#include "core/data/file_choice.h"
#include "core/data/file_list.h"
#include "core/data/file_names.h"
#include "core/data/folder.h"
#include "core/data/held.h"
#include "core/data/images/image_source.h"
#include "core/data/recordings/forecasts.h"
#include "core/data/recordings/impulse_sound.h"
#include "core/data/recordings/sound_source.h"
#include "core/data/stream.h"
#include "core/data/tables/sheets.h"
#include "core/data/tables/table_source.h"
#include "core/data/unread_formats.h"

namespace niti {
namespace {

namespace fs = std::filesystem;

constexpr int kMostWrappers = 4;
constexpr const char* kFormats =
    "CSV, TSV, ARFF, JSON Lines, xlsx, SQLite, sktime, IDX, npy, npz, CIFAR binary, PNG, JPEG, "
    "BMP, "
    "WebP, TIFF, WAV or FLAC";

// Edge Impulse keeps sound in files that are otherwise tables.
std::unique_ptr<Source> OpenTableFiles(const FileSet& files, const ReadOptions& options) {
  const std::string& first = files.paths.front();
  const bool may_be_sound =
      options.settled ? options.feature_spec.sample_rate > 0 : !options.rules.is_first();
  const bool is_sound = may_be_sound &&
                        HasWord(first.substr(first.rfind('.') + 1), {"json", "cbor"}) &&
                        HoldsSound(first);
  return is_sound ? OpenSounds(files, options) : OpenTables(files, options);
}

std::unique_ptr<Source> OpenFile(const std::string& path, const ReadOptions& options, bool test) {
  const Format format = FormatOf(path);
  if (IsWeightsFile(path)) throw InputError(path, " is a model file, and not data");
  if (format == Format::kUnknown && Lowercase(path).ends_with(".onnx"))
    throw InputError(path, " is a network, and not data; 'niti import' makes a model file of it");
  if (format == Format::kNpz) return OpenNpz(path, options, test);
  if (test) return format == Format::kTable ? OpenTestSheets(path, options) : nullptr;
  if (format == Format::kTable) return OpenTableFiles({path, {path}}, options);
  if (format == Format::kTs) return OpenTs(path, options);
  if (format == Format::kArray) return OpenArrayFile(path, options);
  if (format == Format::kCifar) return OpenCifar(path, options);
  if (format == Format::kImage) return OpenImages({path, {path}}, options);
  if (format == Format::kSound) return OpenSounds({path, {path}}, options);
  if (format == Format::kUnread) throw InputError(UnreadFormatMessage(path, HeadOf(path, 4096)));
  if (format == Format::kArchive)
    throw InputError(path, " is a zip archive inside another; unpack the outer one");
  throw InputError(path, " is damaged, or in none of the formats that niti reads: ", kFormats);
}

// Several files, one after another, each read like the first.
class JoinedSource : public Source {
 public:
  JoinedSource(const FileSet& files, ReadOptions options) {
    std::vector<std::string> names;
    for (const std::string& file : files.paths) {
      parts_.push_back(OpenFile(file, options, false));
      names.push_back(fs::path(file).lexically_relative(files.root));
      if (parts_.size() > 1) continue;
      layout_ = parts_[0]->layout();
      options = OptionsLike(layout_, options);
    }
    layout_.path = files.root;
    layout_.notes.push_back("joined " + ListOf(names, 6));
  }

  void ForEach(const Visit& visit) const override {
    for (const auto& part : parts_) part->ForEach(visit);
  }

 private:
  std::vector<std::unique_ptr<Source>> parts_;
};

// One folder on the way down to the data.
class FolderOpener {
 public:
  // `lists` are the tables in the folders above.
  FolderOpener(std::string path, const ReadOptions& options, std::vector<std::string> lists,
               int depth)
      : path_(std::move(path)),
        options_(options),
        lists_(std::move(lists)),
        depth_(depth),
        folders_(FoldersIn(path_, options.rules)) {}

  std::unique_ptr<Source> Open(bool test) {
    // A folder named "train" is a class, like "car", unless it has a test folder or nothing beside
    // it.
    const auto train = std::ranges::find_if(folders_, IsTrainFolder);
    const std::vector<std::string> held = OfSplit(folders_, true);
    if (train != folders_.end() && (!held.empty() || folders_.size() == 1) &&
        depth_ < kMostWrappers) {
      found_ = FilesUnder(path_, options_.rules, 0);
      if (test && held.empty()) return nullptr;
      return Descend(test ? held[0] : *train, OfSplitOrAll(Tables(), test), false);
    }
    found_ = FilesUnder(path_, options_.rules);
    const FileChoice choice(found_, path_, options_);
    chosen_ = choice.files;
    std::unique_ptr<Source> source = OpenChosen(choice, test);
    // A folder further down has made its own choice.
    if (source && !has_descended_) choice.Describe(*source);
    return source;
  }

 private:
  std::unique_ptr<Source> OpenChosen(const FileChoice& choice, bool test) {
    FileSet data = BestData(choice);
    for (const Format format : {Format::kSound, Format::kImage}) {
      FileSet media = Media(format);
      if (IsTheData(media, format, data)) return OpenMedia(std::move(media), format, test);
    }
    const bool nested = !data.paths.empty() && !TopFolderOf(data.paths[0], path_).empty();
    if (nested && folders_.size() == 1 && depth_ < kMostWrappers)
      return Descend(folders_[0], {}, test);
    if (data.paths.empty() && !choice.unread.empty()) throw InputError(choice.Refusal());
    if (data.paths.empty()) throw InputError(path_, " holds no data: no ", kFormats, " file");
    const std::vector<std::string> others = OtherData(data);
    std::unique_ptr<Source> source = OpenFiles(std::move(data), test);
    if (source && !test && !others.empty())
      source->Note(Concat("not read, for their formats or their folders: ", ListOf(others, 3, 200),
                          "; --files chooses the files"));
    return source;
  }

  std::vector<std::string> OtherData(const FileSet& data) const {
    const std::set taken(data.paths.begin(), data.paths.end());
    return Paths(chosen_, [&](const FoundFile& file) {
      return file.Rank() > 1 && !taken.contains(file.path);
    });
  }

  static std::vector<std::string> OfSplitOrAll(const std::vector<std::string>& paths, bool test) {
    const std::vector<std::string> own = OfSplit(paths, test);
    return own.empty() ? paths : own;
  }

  std::unique_ptr<Source> Descend(const std::string& folder, std::vector<std::string> lists,
                                  bool test) {
    has_descended_ = true;
    lists.insert(lists.end(), lists_.begin(), lists_.end());
    return FolderOpener(folder, options_, std::move(lists), depth_ + 1).Open(test);
  }

  template <typename Test>
  static std::vector<std::string> Paths(const std::vector<FoundFile>& files, const Test& test) {
    std::vector<std::string> paths;
    for (const FoundFile& file : files) {
      if (test(file)) paths.push_back(file.path);
    }
    return paths;
  }

  std::vector<std::string> Tables() const {
    constexpr size_t kMostLists = 16;
    std::vector<std::string> paths = Paths(found_, [](const FoundFile& file) {
      return file.format == Format::kTable && file.Rank() > 1 && !file.is_new_format;
    });
    return paths.size() > kMostLists ? std::vector<std::string>{} : paths;
  }

  // Those that are most surely data: in the folder itself, or failing that below it.
  FileSet BestData(const FileChoice& choice) const {
    // All the tables that a pattern has chosen are data, whatever their names.
    if (!choice.patterns.empty()) {
      FileSet tables{path_, Paths(chosen_, [](const FoundFile& file) {
                       return file.format == Format::kTable;
                     })};
      if (tables.paths.size() == chosen_.size()) return tables;
    }
    for (int rank = kSurestRank; rank > 0; --rank) {
      for (const bool nested : {false, true}) {
        FileSet data{path_, Paths(chosen_, [&](const FoundFile& file) {
                       return (file.depth > 0) == nested && file.Rank() == rank;
                     })};
        if (!data.paths.empty()) return data;
      }
    }
    return {};
  }

  FileSet Media(Format format) const {
    FileSet media{path_,
                  Paths(chosen_, [&](const FoundFile& file) { return file.format == format; }),
                  Tables()};
    for (const FoundFile& file : chosen_) {
      if (file.format != format && std::ranges::count(media.lists, file.path) == 0)
        media.strays.push_back(fs::path(file.path).filename());
    }
    return media;
  }

  // Plots lie beside logs, and notes and lists of labels beside photos.
  bool IsTheData(const FileSet& media, Format format, const FileSet& data) const {
    const auto count = [&](Format other) {
      return std::ranges::count(chosen_, other, &FoundFile::format);
    };
    if (media.paths.empty() || (format == Format::kSound && count(Format::kImage) > count(format)))
      return false;
    const auto sure = Paths(chosen_, [](const FoundFile& file) { return file.Rank() >= 3; });
    if (sure.empty() && 2 * media.paths.size() >= data.paths.size()) return true;
    if (!TopFolderOf(media.paths.back(), path_).empty() ||
        !TopFolderOf(media.paths.front(), path_).empty()) {
      if (media.paths.size() > sure.size() && folders_.size() > 1) return true;
      if (sure.empty()) return false;
    }
    if (format == Format::kSound && media.paths.size() > sure.size()) return true;
    return !options_.labels_file.empty() ||
           std::ranges::any_of(media.lists, [&](const std::string& list) {
             return ListsFiles(list, media, options_);
           });
  }

  std::unique_ptr<Source> OpenMedia(FileSet media, Format format, bool test) {
    const auto is_below = [&](const std::string& path) {
      return !TopFolderOf(path, path_).empty();
    };
    if (folders_.size() == 1 && depth_ < kMostWrappers &&
        std::ranges::all_of(media.paths, is_below) &&
        !FoldersIn(folders_[0], options_.rules).empty() &&
        std::ranges::count(options_.classes, TopFolderOf(media.paths[0], path_)) == 0) {
      std::erase_if(media.lists, is_below);
      return Descend(folders_[0], media.lists, test);
    }
    // Lists that are named for their splits part the files. Folders of classes are never parted.
    std::erase_if(media.lists,
                  [&](const std::string& list) { return !ListsFiles(list, media, options_); });
    media.lists = OfSplit(media.lists, test);
    if (test && (media.lists.empty() || !options_.labels_file.empty())) return nullptr;
    media.lists.insert(media.lists.end(), lists_.begin(), lists_.end());
    return format == Format::kImage ? OpenImages(media, options_) : OpenSounds(media, options_);
  }

  std::unique_ptr<Source> OpenFiles(FileSet data, bool test) const {
    // Downloaders leave an archive beside its unpacked copy.
    const std::set all(data.paths.begin(), data.paths.end());
    std::erase_if(data.paths, [&](const std::string& file) {
      return file == options_.labels_file ||
             (file.ends_with(".gz") && all.contains(file.substr(0, file.size() - 3)));
    });
    const auto is_table = [](const std::string& path) { return FormatOf(path) == Format::kTable; };
    if (data.paths.size() == 1 && (!is_table(data.paths[0]) || (test && HasSheets(data.paths[0]))))
      return OpenFile(data.paths[0], options_, test);
    data.paths = OfSplit(data.paths, test);
    if (data.paths.empty() && !test) throw InputError(path_, " holds no data besides its labels");
    if (data.paths.empty()) return nullptr;
    if (std::ranges::all_of(data.paths, is_table)) return OpenTableFiles(data, options_);
    if (data.paths.size() == 1) return OpenFile(data.paths[0], options_, false);
    return std::make_unique<JoinedSource>(data, options_);
  }

  std::string path_;
  const ReadOptions& options_;
  std::vector<std::string> lists_;
  int depth_;
  std::vector<std::string> folders_;
  std::vector<FoundFile> found_;
  std::vector<FoundFile> chosen_;  // of those
  bool has_descended_ = false;
};

std::unique_ptr<Source> OpenSplit(const DataPlace& place, const ReadOptions& options, bool test) {
  const std::string& path = place.path;
  if (place.held != nullptr) return test ? nullptr : OpenHeld(*place.held, options);
  if (options.feature_spec.task->has_annotations() &&
      (IsFolder(path) || FormatOf(path) == Format::kImage || NamesPhotos(path)))
    return OpenAnnotatedPhotos(path, options, test);
  return IsFolder(path) ? FolderOpener(path, options, {}, 0).Open(test)
                        : OpenFile(path, options, test);
}

}  // namespace

std::unique_ptr<Source> OpenData(const DataPlace& place, ReadOptions options, DataSplit split) {
  const std::string& path = place.path;
  options.needs_labels = options.needs_labels && options.feature_spec.task->is_supervised();
  // No label will do for arrays of targets. A reader that has those looks for each of the outputs.
  if (!options.feature_spec.task->has_array_labels() || !std::exchange(options.needs_labels, false))
    options.signature.outputs.clear();
  try {
    const auto open = [&](bool test) {
      return WithForecasts([&](const ReadOptions& own) { return OpenSplit(place, own, test); },
                           options);
    };
    std::unique_ptr<Source> source = open(split != DataSplit::kMain);
    if (!source && split != DataSplit::kTest) source = open(false);
    if (source) source->TakeTask(options);
    return source;
  } catch (const fs::filesystem_error& error) {
    throw InputError("cannot read ", error.path1().empty() ? path : error.path1().string(), ": ",
                     error.code().message());
  }
}

uint64_t DataFingerprint(const std::string& path) {
  std::error_code error;
  const auto stamp = [&](const fs::path& file) {
    return RandomKey{}
        .WithText(file.string())
        .With(fs::file_size(file, error))
        .With(fs::last_write_time(file, error).time_since_epoch().count())
        .state;
  };
  // SQLite writes new rows to a log beside the database. Readers see them only once that is synced,
  // which changes no file's size or time. So a log counts as changed again when it has settled.
  constexpr std::chrono::seconds kSettlingTime(5);
  const fs::path log = path + "-wal";
  const bool is_fresh =
      fs::file_size(log, error) > 0 && !error &&
      fs::last_write_time(log, error) + kSettlingTime > std::chrono::file_clock::now();
  uint64_t sum = stamp(path) + stamp(log) + (is_fresh ? 1 : 0);
  for (fs::recursive_directory_iterator entry(path, error);
       entry != fs::recursive_directory_iterator(); entry.increment(error)) {
    sum += stamp(entry->path());
  }
  return sum;
}

}  // namespace niti
