#include "core/data/images/image_source.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <utility>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/encoding.h"
#include "core/data/images/image.h"
#include "core/data/stream.h"

namespace niti {
namespace {

// Without --input-shape, pictures with a longer side than the first are shrunk to the second.
constexpr int kLargestKeptSide = 128;
constexpr int kPhotoSide = 64;
constexpr int kDeepestFolder = 8;  // ends a loop of symbolic links

class ImageSource : public Source {
 public:
  ImageSource(const std::string& path, const ReadOptions& options) : crops_(options.centre_crop) {
    layout_ = {.path = path, .format = "images"};
    if (std::filesystem::is_directory(path)) {
      AddFolder(path, "", 0);
    } else {
      files_.push_back({path, ""});
    }
    if (options.needs_labels) DropUnlabelled();
    if (!strays_.empty()) {
      layout_.notes.push_back(
          Concat("left out, not PNG or JPEG files in a class folder: ", ListOf(strays_, 3)));
    }
    layout_.shape = options.shape ? *options.shape : CommonestShape();
    if (layout_.shape.channels != 1 && layout_.shape.channels != 3) {
      throw InputError(path, ": images have 1 or 3 channels, but the model takes ",
                       ToString(layout_.shape));
    }
  }

  void ForEach(const Visit& visit) const override {
    std::vector<double> values(layout_.shape.size());
    for (const File& file : files_) {
      Image image = ReadImage(file.path, false);
      if (crops_) image = CentreOf(std::move(image), layout_.shape);
      Resample(image, layout_.shape, values);
      visit({values, file.label, file.path, 0});
    }
  }

 private:
  struct File {
    std::string path;
    std::string label;
  };

  void AddFolder(const std::string& folder, const std::string& label, int depth) {
    std::vector<std::string> names;
    for (const auto& entry : std::filesystem::directory_iterator(folder))
      names.push_back(entry.path().filename());
    std::ranges::sort(names, NaturalLess);
    for (const std::string& name : names) {
      if (IsHiddenName(name)) continue;
      const std::filesystem::path path = std::filesystem::path(folder) / name;
      if (std::filesystem::is_directory(path) && depth < kDeepestFolder) {
        AddFolder(path, depth == 0 ? AsUtf8(name) : label, depth + 1);
      } else if (std::filesystem::is_regular_file(path) && LooksLikeImage(HeadOf(path, 32))) {
        files_.push_back({path, label});
      } else {
        strays_.push_back(name);
      }
    }
  }

  void DropUnlabelled() {
    for (const File& file : files_) {
      if (file.label.empty()) strays_.push_back(std::filesystem::path(file.path).filename());
    }
    std::erase_if(files_, [](const File& file) { return file.label.empty(); });
    if (files_.empty()) {
      throw InputError(
          layout_.path,
          " has no labelled images; put each class's images in a sub-folder named after it");
    }
  }

  Shape CommonestShape() {
    std::map<std::pair<int, int>, int> sizes;
    int channels = 1;
    for (const File& file : files_) {
      const Shape shape = ReadImage(file.path, true).shape;
      ++sizes[{shape.height, shape.width}];
      channels = std::max(channels, shape.channels);
    }
    if (sizes.empty()) throw InputError(layout_.path, " has no PNG or JPEG images");
    const auto [height, width] =
        std::ranges::max_element(sizes, {}, [](const auto& size) { return size.second; })->first;
    const bool large = std::max(height, width) > kLargestKeptSide;
    const Shape shape =
        large ? Shape{kPhotoSide, kPhotoSide, channels} : Shape{height, width, channels};
    if (large || sizes.size() > 1) {
      layout_.notes.push_back(
          Concat("resized to ", ToString(shape), "; --input-shape chooses another size"));
    }
    return shape;
  }

  bool crops_;
  std::vector<File> files_;
  std::vector<std::string> strays_;
};

}  // namespace

bool IsHiddenName(const std::string& name) {
  return name.starts_with('.') || name.starts_with("~$") || name == "__MACOSX";
}

std::unique_ptr<Source> OpenImages(const std::string& path, const ReadOptions& options) {
  return std::make_unique<ImageSource>(path, options);
}

}  // namespace niti
