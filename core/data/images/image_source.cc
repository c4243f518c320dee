#include "core/data/images/image_source.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/images/image.h"
#include "core/data/read_ahead.h"

namespace niti {
namespace {

// Without --input-shape, pictures with a longer side than the first are shrunk to the second.
constexpr int kLargestKeptSide = 128;
constexpr int kPhotoSide = 64;

class ImageSource : public Source {
 public:
  ImageSource(const FileSet& files, const ReadOptions& options)
      : crops_(options.centre_crop),
        decodes_(!options.labels_only),
        threads_(options.threads),
        rules_(options.rules),
        files_(files),
        labels_(LabelFiles(files, options, FileKind::kImages)) {
    layout_ = {.path = files.root, .format = "images"};
    labels_.KeepLabelled(files_, options, layout_);
    layout_.shape = options.shape ? *options.shape : CommonestShape();
    if ((layout_.shape.channels != 1 && layout_.shape.channels != 3) ||
        (options.settled && options.feature_spec.window > 0)) {
      throw InputError(files.root, ": images have 1 or 3 channels, but the model takes ",
                       options.feature_spec.window > 0 ? "recordings" : ToString(layout_.shape));
    }
  }

  void ForEach(const Visit& visit) const override {
    ReadAhead(files_.paths.size(), decodes_ ? threads_ : 1, [&](size_t file) -> Delivery {
      std::vector<double> values(decodes_ ? layout_.shape.size() : 0);
      Sample sample{.file = files_.paths[file]};
      if (decodes_) {
        Image image = ReadImage(files_.paths[file], false, rules_);
        sample.photo = image.shape;
        if (crops_) image = CentreOf(std::move(image), layout_.shape);
        Resample(image, layout_.shape, values);
      }
      return [&, file, sample, values = std::move(values)]() mutable {
        sample.values = values;
        labels_.Label(file, sample);
        visit(sample);
      };
    });
  }

 private:
  Shape CommonestShape() {
    std::map<std::pair<int, int>, int> sizes;
    int channels = 1;
    for (const std::string& path : files_.paths) {
      const Shape shape = ReadImage(path, true).shape;
      ++sizes[{shape.height, shape.width}];
      channels = std::max(channels, shape.channels);
    }
    const auto [height, width] =
        std::ranges::max_element(sizes, {}, [](const auto& size) { return size.second; })->first;
    const bool large = std::max(height, width) > kLargestKeptSide;
    const Shape shape =
        large ? Shape{kPhotoSide, kPhotoSide, channels} : Shape{height, width, channels};
    Decide({"input-shape",
            ToString(shape),
            large ? "the commonest size is large" : "the commonest size",
            {ToString(shape)},
            large || sizes.size() > 1
                ? Concat("resized to ", ToString(shape), "; --input-shape chooses another size")
                : ""});
    return shape;
  }

  bool crops_;
  bool decodes_;
  int threads_;
  ReadingRules rules_;
  FileSet files_;
  FileLabels labels_;
};

}  // namespace

std::unique_ptr<Source> OpenImages(const FileSet& files, const ReadOptions& options) {
  return std::make_unique<ImageSource>(files, options);
}

}  // namespace niti
