#include "core/data/annotations/photo_set.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "core/base/text.h"
#include "core/data/annotations/annotated_source.h"
#include "core/data/annotations/text_lines.h"
#include "core/data/folder.h"
#include "core/data/images/masks.h"
#include "core/data/name_patterns.h"

namespace niti {
namespace {

using FilePath = std::filesystem::path;

bool IsPhotoFolder(const std::string& name) {
  return IsOneOf(Lowercase(name), {"images", "image", "imgs", "img", "jpegimages", "photos"});
}

// The names of COCO's splits end in one.
std::string WithoutYear(const std::string& name) {
  return name.substr(0, name.find_last_not_of("0123456789") + 1);
}

std::optional<PhotoSplit> SplitNamed(const std::string& given) {
  const std::string name = WithoutYear(given);
  if (IsTrainName(name)) return PhotoSplit::kTraining;
  if (IsTestName(name)) return PhotoSplit::kTest;
  return IsValidationName(name) ? std::optional(PhotoSplit::kValidation) : std::nullopt;
}

// The labels of images/ or of images/train/ lie beside that. A split's folder may have its labels,
// or its classes' names, above it.
FilePath FolderWithLabels(FilePath folder) {
  const auto name_of = [](const FilePath& path) {
    return (std::filesystem::absolute(path) / ".").lexically_normal().parent_path().filename();
  };
  for (const char* up : {".", ".."}) {
    if (!IsPhotoFolder(name_of(folder / up))) continue;
    folder = (folder / up / "..").lexically_normal();
    break;
  }
  const auto is_above = [&](const char* name) {
    return std::filesystem::exists(folder / ".." / name);
  };
  const bool is_split =
      SplitNamed(name_of(folder)) &&
      std::ranges::any_of(std::array{"annotations", "data.yaml", "dataset.yaml", "classes.txt"},
                          is_above);
  return is_split ? (folder / "..").lexically_normal() : folder;
}

// The innermost folder that names one decides.
std::optional<PhotoSplit> SplitOfFolders(const FilePath& inner) {
  std::optional<PhotoSplit> split;
  for (const FilePath& name : inner.parent_path())
    split = SplitNamed(name) ? SplitNamed(name) : split;
  return split;
}

std::string StemOf(const std::string& path) { return FilePath(Replaced(path, "\\", "/")).stem(); }

class Pairing {
 public:
  Pairing(const std::string& path, const ReadOptions& options, PhotoSet& set)
      : options_(options),
        set_(set),
        has_masks_(options.feature_spec.task->label_kind() == LabelKind::kMask) {
    const bool is_folder = IsFolder(path);
    const bool is_photo = !is_folder && FormatOf(path) == Format::kImage;
    FilePath folder = is_folder ? FilePath(path) : FilePath(path).parent_path();
    if (folder.empty()) folder = ".";
    if (!is_folder && path.ends_with(".json")) {
      coco_.push_back(path);
      if (Lowercase(folder.filename().string()) == "annotations")
        folder = (folder / "..").lexically_normal();
    }
    if (!options.labels_file.empty()) coco_ = {options.labels_file};
    chooses_coco_ = coco_.empty();
    if (is_photo) set.photos.push_back({path});
    if (is_photo && !options.needs_labels) return;
    root_ = options.needs_labels ? FolderWithLabels(folder) : folder;
    has_all_photos_ = root_ == folder && !is_photo && options.rules.files.empty();
    for (const FoundFile& file : FilesUnder(root_, options.rules))
      Sort(file, is_photo ? "" : folder);
    for (size_t i = 0; i < set.photos.size(); ++i) by_stem_[KeyOf(set.photos[i].path)].push_back(i);
    for (LabelledPhoto& photo : set.photos)
      photo.split = SplitOfFolders(Inner(photo.path)).value_or(photo.split);
    if (set.names_file.ends_with("ml")) ReadYaml();
    ReadLists();
    if (!has_masks_) ReadCocoFiles();
    PairFiles();
  }

 private:
  FilePath Inner(const std::string& path) const {
    return FilePath(path).lexically_normal().lexically_relative(root_.lexically_normal());
  }

  // Alike for a photo and its labels.
  std::string KeyOf(const std::string& path) const {
    if (!has_masks_) return StemOf(path);
    std::string key;
    for (const std::string& word : SubjectOf(Replaced(path, "\\", "/"))) key += word + " ";
    // Words are ASCII, and names need not be.
    std::ranges::copy_if(StemOf(path), std::back_inserter(key),
                         [](char c) { return (c & 0x80) != 0; });
    return key;
  }

  void Sort(const FoundFile& file, const FilePath& photos) {
    const FilePath inner = Inner(file.path);
    const std::string name = Lowercase(inner.filename().string());
    const std::string extension = FilePath(name).extension();
    if (file.format == Format::kImage) {
      // Pascal VOC's other masks number the objects.
      if (inner.string().find("SegmentationObject") != std::string::npos ||
          std::filesystem::exists(FilePath(file.path).parent_path() / kPicturesMark))
        return;
      const auto holds_masks = [](const FilePath& part) {
        return IsOneOf(part.string(), {"masks", "SegmentationClass"});
      };
      const bool is_mask = has_masks_ ? std::ranges::any_of(WordsOf(inner.string()), IsMaskWord)
                                      : std::ranges::any_of(inner, holds_masks);
      if (is_mask && has_masks_) labels_.push_back(file.path);
      const bool is_inside =
          !photos.empty() && *FilePath(file.path)
                                     .lexically_normal()
                                     .lexically_relative(photos.lexically_normal())
                                     .begin() != "..";
      if (!is_mask && is_inside &&
          (options_.rules.files.empty() || MatchesAny(options_.rules.files, file.path)))
        set_.photos.push_back({file.path});
    } else if (IsOneOf(name, {"classes.txt", "_darknet.labels"}) ||
               IsOneOf(extension, {".names", ".yaml", ".yml"})) {
      TakeNames(file.path);
    } else if (extension == ".txt" &&
               IsOneOf(WithoutYear(StemOf(name)), {"train", "trainval", "val", "valid", "test"})) {
      lists_.push_back(file.path);
    } else if (extension == ".json" && chooses_coco_) {
      coco_.push_back(file.path);
    } else if (!has_masks_ && (extension == ".txt" || extension == ".xml") &&
               !HasWord(inner.parent_path().string(), {"sets"})) {
      labels_.push_back(file.path);
    }
  }

  void TakeNames(const std::string& path) {
    std::vector<std::string> names = ReadClassNames(path);
    if (names.empty()) return;
    if (!set_.names.empty() && names != set_.names)
      throw InputError(set_.names_file, " and ", path, " name the classes differently; remove one");
    set_.names = std::move(names);
    set_.names_file = path;
  }

  // A data.yaml may give its splits any folders.
  void ReadYaml() {
    for (const auto& [key, split] : {std::pair("test", PhotoSplit::kTest),
                                     {"val", PhotoSplit::kValidation},
                                     {"train", PhotoSplit::kTraining}}) {
      for (std::string folder : ReadYamlList(set_.names_file, key)) {
        folder.erase(0, folder.find_first_not_of("./"));
        folder.erase(folder.find_last_not_of('/') + 1);
        for (LabelledPhoto& photo : set_.photos) {
          if (("/" + Inner(photo.path).string()).find("/" + folder + "/") != std::string::npos)
            photo.split = split;
        }
      }
    }
    set_.has_keypoints = !ReadYamlList(set_.names_file, "kpt_shape").empty();
  }

  // Of the photos with a name like this one's, the one whose folders have most in common with it.
  LabelledPhoto* PhotoFor(const std::string& name, const FilePath& near) {
    const auto found = by_stem_.find(KeyOf(name));
    if (found == by_stem_.end()) return nullptr;
    const std::optional<PhotoSplit> split = SplitOfFolders(near);
    const std::set<FilePath> folders(near.begin(), near.end());
    std::map<int64_t, std::vector<LabelledPhoto*>> ranks;
    for (const size_t i : found->second) {
      const FilePath own = Inner(set_.photos[i].path);
      if (split && SplitOfFolders(own).value_or(*split) != split) continue;
      ranks[std::ranges::count_if(own, [&](const FilePath& part) {
        return folders.contains(part);
      })].push_back(&set_.photos[i]);
    }
    if (ranks.empty()) return nullptr;
    const std::vector<LabelledPhoto*>& best = ranks.rbegin()->second;
    if (best.size() > 1 && options_.needs_labels)
      throw InputError("the labels for ", Printable(name, 200), " could be those of ",
                       best[0]->path, " or of ", best[1]->path, "; rename one");
    return best[0];
  }

  // Pascal VOC has lists for each of its tasks, and trainval has both of the others.
  void ReadLists() {
    const auto is_for_masks = [](const std::string& list) {
      return HasWord(FilePath(list).parent_path().filename().string(), {"segmentation"});
    };
    const auto is_other = [&](const std::string& list) {
      return is_for_masks(list) != has_masks_ ||
             HasWord(FilePath(list).parent_path().filename().string(), {"layout", "action"});
    };
    if (!std::ranges::all_of(lists_, is_other)) std::erase_if(lists_, is_other);
    const bool has_test = std::ranges::count(lists_, "test", StemOf) > 0;
    std::ranges::stable_partition(
        lists_, [&](const std::string& list) { return (StemOf(list) == "trainval") != has_test; });
    std::map<LabelledPhoto*, PhotoSplit> listed;
    for (const std::string& list : lists_) {
      for (const std::string& line : ReadLines(list)) {
        const std::string name = Replaced(Trim(line), "\\", "/");
        LabelledPhoto* photo = PhotoFor(name + ".", name);
        if (photo == nullptr) photo = PhotoFor(name, name);
        if (photo != nullptr)
          listed[photo] = SplitNamed(StemOf(list)).value_or(PhotoSplit::kTraining);
      }
    }
    const bool lists_training = std::ranges::any_of(
        listed, [](const auto& own) { return own.second == PhotoSplit::kTraining; });
    for (LabelledPhoto& photo : set_.photos) {
      const bool is_unlisted = lists_training && photo.split == PhotoSplit::kTraining;
      if (is_unlisted) photo.split = PhotoSplit::kUnlisted;
      if (listed.contains(&photo)) photo.split = listed[&photo];
    }
  }

  void ReadCocoFiles() {
    for (const std::string& path : coco_) {
      if (chooses_coco_ && HasWord(StemOf(path), {"captions", "keypoints", "panoptic"})) continue;
      std::vector<CocoPhoto> photos = ReadCoco(path);
      if (photos.empty() && !chooses_coco_)
        throw InputError(path, " is not COCO's labels, or lists no images");
      const std::optional<PhotoSplit> split = SplitNamed(StemOf(path));
      for (CocoPhoto& own : photos) {
        const std::string name = Replaced(own.name, "\\", "/");
        LabelledPhoto* photo =
            PhotoFor(name, Inner(path).parent_path() / (split ? StemOf(path) : "") /
                               FilePath(name).relative_path());
        if (photo == nullptr) {
          if (has_all_photos_) set_.strays.Add("images that are listed but not found", path);
          continue;
        }
        if (photo->coco && photo->coco->boxes.boxes != own.boxes.boxes && options_.needs_labels) {
          throw InputError(photo->path, " has other boxes in ", photo->labels, " than in ", path,
                           "; choose one with --labels");
        }
        photo->labels = path;
        photo->coco = std::move(own);
        if (split && !SplitOfFolders(Inner(photo->path))) photo->split = *split;
      }
    }
    // A photo that COCO does not list has not been labelled.
    if (std::ranges::none_of(set_.photos, &LabelledPhoto::has_labels)) return;
    for (LabelledPhoto& photo : set_.photos)
      photo.split = photo.has_labels() ? photo.split : PhotoSplit::kUnlisted;
    labels_.clear();
  }

  void PairFiles() {
    for (const std::string& path : labels_) {
      LabelledPhoto* photo = PhotoFor(path, Inner(path));
      if (photo == nullptr) {
        if (has_all_photos_ && !HasWord(StemOf(path), {"readme", "license", "licence", "notes"}))
          set_.strays.Add("files of labels with no photo", path);
        continue;
      }
      // A set may have the same boxes in two formats.
      if (photo->has_labels() && options_.needs_labels &&
          (has_masks_ || FilePath(path).extension() == FilePath(photo->labels).extension()))
        throw InputError(photo->path, " has labels in both ", photo->labels, " and ", path,
                         "; remove one");
      if (!photo->labels.ends_with(".xml")) photo->labels = path;
    }
  }

  const ReadOptions& options_;
  PhotoSet& set_;
  bool has_masks_;
  FilePath root_;
  bool has_all_photos_ = false;  // only then are labels without a photo a sign of trouble
  std::vector<std::string> labels_;
  std::vector<std::string> lists_;
  std::vector<std::string> coco_;
  bool chooses_coco_ = true;  // or else the user has named the file
  std::map<std::string, std::vector<size_t>> by_stem_;
};

}  // namespace

PhotoSet::PhotoSet(const std::string& path, const ReadOptions& options) {
  const Pairing pairing(path, options, *this);
}

}  // namespace niti
