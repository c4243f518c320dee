#ifndef NITI_CORE_DATA_ANNOTATIONS_PHOTO_SET_H_
#define NITI_CORE_DATA_ANNOTATIONS_PHOTO_SET_H_

#include <optional>
#include <string>
#include <vector>

#include "core/data/annotations/box_formats.h"

namespace niti {

enum class PhotoSplit : uint8_t { kTraining, kValidation, kTest, kUnlisted };

struct LabelledPhoto {
  bool has_labels() const { return !labels.empty(); }

  std::string path;
  std::string labels;  // the file that has them, or empty
  std::optional<CocoPhoto> coco;
  PhotoSplit split = PhotoSplit::kTraining;
};

// The photos at a path, each with its boxes' or its mask's file, however a tool has laid them out.
struct PhotoSet {
  // The path is a folder, one photo, or a file of a set such as its data.yaml. Throws InputError.
  PhotoSet(const std::string& path, const ReadOptions& options);

  std::vector<LabelledPhoto> photos;
  std::vector<std::string> names;  // of the classes, if a file lists them
  std::string names_file;
  bool has_keypoints = false;  // after each of YOLO's boxes
  Tally strays;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_ANNOTATIONS_PHOTO_SET_H_
