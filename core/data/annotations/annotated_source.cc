#include "core/data/annotations/annotated_source.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "core/base/text.h"
#include "core/data/annotations/photo_set.h"
#include "core/data/class_sets.h"
#include "core/data/images/image.h"
#include "core/data/read_ahead.h"
#include "core/data/stream.h"

namespace niti {
namespace {

constexpr Shape kUsualShape{128, 128, 3};
constexpr size_t kMostUnnamedLevels = 32;  // in one mask

class AnnotatedSource : public Source {
 public:
  AnnotatedSource(const std::string& path, PhotoSet set, const ReadOptions& options)
      : set_(std::move(set)), options_(options) {
    layout_ = {.path = path, .format = "images", .shape = options.shape.value_or(kUsualShape)};
    if (layout_.shape.channels != 1 && layout_.shape.channels != 3)
      throw InputError(path, ": images have 1 or 3 channels, but the model takes ",
                       ToString(layout_.shape));
    if (!options.shape) {
      const std::string shape = ToString(layout_.shape);
      Decide({"input-shape",
              shape,
              "the usual one",
              {shape},
              Concat("resized to ", shape, "; --input-shape chooses another size")});
    }
    if (const std::vector<std::string>& patterns = options.rules.files; !patterns.empty())
      Decide({"files", ListOf(patterns), kAsGiven, patterns, "read only " + ListOf(patterns)});
    if (!options.needs_labels) return;
    std::set<std::string> formats;
    for (const LabelledPhoto& photo : set_.photos) {
      if (photo.has_labels()) formats.insert(FormatOf(photo));
    }
    Note("labelled by " + ListOf(std::vector(formats.begin(), formats.end())));
    if (!set_.names.empty()) Note("the classes' names are in " + set_.names_file);
    set_.strays.Warn(*this);
  }

  void ForEach(const Visit& visit) const override {
    Tally mended;
    Tally empty;
    const auto deliver = [&](const LabelledPhoto& photo, Sample sample) {
      std::optional<Annotation> annotation;
      if (options_.needs_labels) {
        annotation = has_masks() ? MaskOf(photo, sample.photo, mended)
                                 : BoxesOf(photo, sample.photo, mended);
        if (!annotation) return;
        annotation->Label(sample);
        if (!photo.has_labels())
          empty.Add("photos with no file of labels, which are taken to show nothing", photo.path);
      }
      visit(sample);
    };
    ReadAhead(set_.photos.size(), options_.threads, [&](size_t index) -> Delivery {
      const LabelledPhoto& photo = set_.photos[index];
      const Image image = ReadImage(photo.path, options_.labels_only, options_.rules);
      std::vector<double> values(options_.labels_only ? 0 : layout_.shape.size());
      if (!options_.labels_only) Resample(image, layout_.shape, values);
      return [&deliver, &photo, shape = image.shape, values = std::move(values)] {
        deliver(photo, {.values = values, .file = photo.path, .photo = shape});
      };
    });
    mended.Warn(*this);
    empty.Note(*this);
  }

 private:
  bool has_masks() const { return options_.feature_spec.task->label_kind() == LabelKind::kMask; }

  const char* FormatOf(const LabelledPhoto& photo) const {
    if (has_masks()) return "masks";
    if (photo.coco) return "COCO";
    return Lowercase(photo.labels).ends_with(".xml") ? "Pascal VOC" : "YOLO";
  }

  Annotation BoxesOf(const LabelledPhoto& photo, const Shape& shape, Tally& tally) const {
    std::vector<NamedBox> boxes;
    const std::string& place = photo.coco ? photo.path : photo.labels;
    if (photo.coco) {
      for (int i = 0; i < photo.coco->crowds; ++i) tally.Add("crowds left out", place);
      boxes = photo.coco->boxes.In(shape, place, tally);
    } else if (Lowercase(place).ends_with(".xml")) {
      boxes = ReadVoc(place).In(shape, place, tally);
    } else if (photo.has_labels()) {
      boxes = ReadYolo(place, set_.names, set_.has_keypoints);
    }
    return Annotation::OfBoxes(boxes, place, tally);
  }

  std::optional<Annotation> MaskOf(const LabelledPhoto& photo, const Shape& shape,
                                   Tally& tally) const {
    if (!photo.has_labels()) {
      tally.Add("photos left out, with no mask", photo.path);
      return std::nullopt;
    }
    if (HeadOf(photo.labels, 2) == "\xFF\xD8")
      throw InputError(photo.labels,
                       " is a JPEG file, which blurs a mask's values; save masks as PNG");
    std::optional<Image> indices = ReadPaletteIndices(photo.labels);
    // A palette of all the greys in order is only a way to store a grey mask.
    if (indices && std::ranges::count(indices->pixels, kVoid) > 0 &&
        ValuesOf(*indices) == ValuesOf(ReadImage(photo.labels, false)))
      indices.reset();
    const bool has_palette = indices.has_value();
    const Image mask =
        indices ? std::move(*indices) : ReadImage(photo.labels, false, options_.rules);
    if (mask.shape.height != shape.height || mask.shape.width != shape.width) {
      const double ratio = 1.0 * mask.shape.height * shape.width / mask.shape.width / shape.height;
      const bool fits = std::abs(ratio - 1) < 0.02;
      tally.Add(fits ? "masks resized to their photos"
                     : "photos left out, whose masks have other proportions",
                photo.labels);
      if (!fits) return std::nullopt;
    }
    const auto name_of = [&](uint32_t value) { return NameOf(value, has_palette, photo.labels); };
    Annotation annotation =
        Annotation::OfMask(ValuesOf(mask), mask.shape, layout_.shape, name_of, photo.labels);
    if (!has_palette && set_.names.empty() &&
        MembersOf(annotation.label).size() > kMostUnnamedLevels) {
      throw InputError(
          photo.labels, " has over ", kMostUnnamedLevels,
          " levels, so its edges may have been smoothed; resize masks by their nearest pixel, "
          "or name every level in classes.txt");
    }
    return annotation;
  }

  static constexpr uint32_t kColour = 1 << 24;

  // A grey is its level, however it is stored.
  static std::vector<uint32_t> ValuesOf(const Image& mask) {
    std::vector<uint32_t> values(mask.shape.pixels());
    for (size_t i = 0; i < values.size(); ++i) {
      const uint8_t* own = &mask.pixels[i * mask.shape.channels];
      const bool is_grey = mask.shape.channels == 1 || (own[0] == own[1] && own[1] == own[2]);
      values[i] = is_grey ? own[0] : kColour | own[0] << 16 | own[1] << 8 | own[2];
    }
    return values;
  }

  // Where values number the classes, the last one is for pixels that have none.
  std::string NameOf(uint32_t value, bool has_palette, const std::string& path) const {
    if (value >= kColour) return fmt::format("#{:06x}", value - kColour);
    const std::vector<std::string>& names = set_.names;
    if (value == kVoid && !has_palette && names.size() == 2) return names[1];
    if (value == kVoid && (has_palette || !names.empty())) return "";
    if (names.empty()) return std::to_string(value);
    if (value >= names.size())
      throw InputError(path, " has the value ", value, ", and ", set_.names_file, " names only ",
                       names.size(), " classes");
    return names[value];
  }

  PhotoSet set_;
  ReadOptions options_;
};

// A validation split serves where there is no test split, and either where there is nothing else.
std::optional<PhotoSplit> ChooseSplit(const PhotoSet& set, bool test) {
  const bool has_labels = std::ranges::any_of(set.photos, &LabelledPhoto::has_labels);
  std::vector<PhotoSplit> found;
  for (const PhotoSplit split :
       {PhotoSplit::kTraining, PhotoSplit::kTest, PhotoSplit::kValidation}) {
    const auto counts = [&](const LabelledPhoto& photo) {
      return photo.split == split && (photo.has_labels() || !has_labels);
    };
    if (std::ranges::any_of(set.photos, counts)) found.push_back(split);
  }
  if (found == std::vector{PhotoSplit::kTest, PhotoSplit::kValidation})
    std::swap(found[0], found[1]);
  const size_t place = test ? 1 : 0;
  return place < found.size() ? std::optional(found[place]) : std::nullopt;
}

}  // namespace

bool NamesPhotos(const std::string& path) {
  return path.ends_with(".json") || path.ends_with(".yaml") || path.ends_with(".yml");
}

std::unique_ptr<Source> OpenAnnotatedPhotos(const std::string& path, const ReadOptions& options,
                                            bool test) {
  PhotoSet set(path, options);
  if (set.photos.empty()) throw InputError(path, " holds no photos");
  if (options.needs_labels && std::ranges::none_of(set.photos, &LabelledPhoto::has_labels)) {
    throw InputError(
        path,
        options.feature_spec.task->label_kind() == LabelKind::kMask
            ? " has no masks; put each in a folder called masks, under its photo's name"
            : " has no boxes for its photos, in YOLO's, COCO's or Pascal VOC's format; if none "
              "shows an object, say so with an empty .txt file of labels for one of them");
  }
  const std::optional<PhotoSplit> split = ChooseSplit(set, test);
  if (!split && test) return nullptr;
  const std::optional<PhotoSplit> held = ChooseSplit(set, true);
  Tally unused;
  for (const LabelledPhoto& photo : set.photos) {
    if (!test && photo.split != split && photo.split != held) {
      unused.Add(photo.split == PhotoSplit::kUnlisted ? "photos left out, which no list has"
                                                      : "photos left out, of a third split",
                 photo.path);
    }
  }
  // All that is not held out gets an answer.
  std::erase_if(set.photos, [&](const LabelledPhoto& photo) {
    return test || options.needs_labels ? photo.split != split : photo.split == held;
  });
  auto source = std::make_unique<AnnotatedSource>(path, std::move(set), options);
  if (options.needs_labels) unused.Note(*source);
  if (test && !options.needs_labels)
    source->Note("only its test split; name a folder within it for other photos");
  return source;
}

}  // namespace niti
