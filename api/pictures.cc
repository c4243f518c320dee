#include "api/pictures.h"

#include <algorithm>
#include <filesystem>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/annotations/annotated_source.h"
#include "core/data/folder.h"
#include "core/pictures/drawings.h"

namespace niti {
namespace {

constexpr int64_t kMostPlots = 12;
constexpr int64_t kMostInspected = 48;

// Its path within the data, as one name. A forecast's also has its last row.
std::string PictureName(const Sample& sample, const std::string& data) {
  namespace fs = std::filesystem;
  fs::path inner = fs::path(sample.file)
                       .lexically_normal()
                       .lexically_relative(fs::path(data).lexically_normal());
  if (inner.empty() || inner == "." || *inner.begin() == "..")
    inner = fs::path(sample.file).filename();
  const std::string name = Replaced(inner.string(), "/", "_");
  if (sample.row > 0) return Concat(name, "_", sample.row);
  return name.ends_with(".png") ? name.substr(0, name.size() - 4) : name;
}

Canvas SideBySide(const Canvas& left, const Canvas& right) {
  Canvas both(left.height() + Canvas::kTextHeight, 2 * left.width() + 8);
  both.Text(0, 0, "labels", kWhite);
  both.Paste(left.image(), Canvas::kTextHeight, 0);
  both.Text(0, left.width() + 8, "model", kWhite);
  both.Paste(right.image(), Canvas::kTextHeight, left.width() + 8);
  return both;
}

// At the photo's own size. A pixel has its class's name if all are numbers that fit, or else its
// place.
Image MaskImage(const Decoded& decoded, const OutputSpec& spec) {
  const bool has_levels = std::ranges::all_of(spec.classes, [](const std::string& name) {
    return static_cast<uint64_t>(ParseInteger(name).value_or(-1)) <= UINT8_MAX;
  });
  std::vector<uint8_t> levels(spec.classes.size());
  for (int c = 0; c < std::ssize(levels); ++c)
    levels[c] = has_levels ? ParseInteger(spec.classes[c]).value_or(0) : c;
  const Shape& grid = spec.output;
  const OutputMap map{decoded.outputs.data(), decoded.exponent, grid.height, grid.width,
                      grid.channels};
  Image mask{{decoded.photo.height, decoded.photo.width, 1}, {}};
  for (int y = 0; y < mask.shape.height; ++y) {
    for (int x = 0; x < mask.shape.width; ++x)
      mask.pixels.push_back(levels[ClassAt(map, {y, mask.shape.height, grid.height},
                                           {x, mask.shape.width, grid.width})]);
  }
  return mask;
}

class PictureWriter {
 public:
  PictureWriter(const Layout& layout, const Schema& schema, Inference* model,
                const PictureOptions& options)
      : layout_(layout),
        schema_(schema),
        model_(model),
        options_(options),
        spec_(model != nullptr ? OutputSpecOf(model->model()) : schema.output_spec()) {
    if (options.min_confidence > 0) spec_.min_confidence = options.min_confidence;
  }

  void Draw(const Sample& sample) const {
    if (model_ == nullptr) return Draw(sample, nullptr);
    model_->Predict(sample, layout_, [&](const Decoded& decoded) { Draw(sample, &decoded); });
  }

 private:
  void Draw(const Sample& sample, const Decoded* decoded) const {
    const std::string path =
        std::filesystem::path(options_.folder) / PictureName(sample, layout_.path);
    const auto write = [&](const Image& image, const char* end = ".png") {
      WriteFile(path + end, EncodePng(image));
    };
    if (schema_.task().forecasts()) {
      std::vector<double> forecast;
      if (decoded != nullptr) schema_.task().AppendNumbers(*decoded, spec_, forecast);
      return write(PlotOf(sample, schema_, forecast).image());
    }
    Canvas answer = PhotoOf(sample, schema_);
    Canvas labels = answer;
    if (options_.shows_labels) DrawLabels(sample, schema_, labels);
    if (decoded == nullptr) return write(labels.image());
    DrawAnswer(*decoded, schema_.task(), spec_, answer);
    if (options_.shows_labels) return write(SideBySide(labels, answer).image());
    write(answer.image());
    if (!decoded->mask.empty()) write(MaskImage(*decoded, spec_), ".mask.png");
  }

  const Layout& layout_;
  const Schema& schema_;
  Inference* model_;
  const PictureOptions& options_;
  OutputSpec spec_;
};

}  // namespace

void PictureOptions::Check(const std::string& data) const {
  namespace fs = std::filesystem;
  if (folder.empty()) return;
  if (data == "-") throw InputError("pictures are drawn from files, and not from standard input");
  std::error_code missing;
  const fs::path inner = fs::relative(fs::absolute(folder), data, missing);
  if (fs::is_directory(data, missing) && !inner.empty() && *inner.begin() != "..")
    throw InputError("pictures in ", folder,
                     " would become part of the data; give a folder elsewhere");
  const fs::path mark = fs::path(folder) / kPicturesMark;
  CheckWritable(mark);
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    if (!fs::exists(mark) && entry.is_regular_file() && FormatOf(entry.path()) == Format::kImage)
      throw InputError(folder, " has images that niti did not draw; give a folder of its own");
  }
}

void DrawPictures(const Source& source, const Schema& schema, Inference* model,
                  const PictureOptions& options) {
  const bool plots = schema.task().forecasts();
  if (!plots && source.layout().format != "images")
    throw InputError("pictures are of photos and forecasts, and ", source.layout().path, " is ",
                     source.layout().format);
  // They are spread evenly, and the last is among them.
  int64_t total = 0;
  if (plots || model == nullptr) source.ForEach([&](const Sample& /*sample*/) { ++total; });
  const int64_t most = plots ? kMostPlots : kMostInspected;
  WriteFile(std::filesystem::path(options.folder) / kPicturesMark, "");
  const PictureWriter writer(source.layout(), schema, model, options);
  int64_t seen = 0;
  int64_t drawn = 0;
  source.ForEach([&](const Sample& sample) {
    CheckNotStopped(source.layout().stop);
    if (++seen * most < (drawn + 1) * total) return;
    writer.Draw(sample);
    ++drawn;
  });
  LogInfo("drew ", Counted(drawn, "picture"), " into ", options.folder);
}

}  // namespace niti
