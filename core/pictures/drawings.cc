#include "core/pictures/drawings.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "core/base/text.h"
#include "core/data/class_sets.h"
#include "core/data/class_targets.h"

namespace niti {
namespace {

constexpr int kLongestSide = 640;

void DrawBox(const Box& box, int label, const std::string& text, Canvas& photo) {
  const auto at = [](int64_t edge, int side) { return static_cast<int>(edge * side / kWholeSide); };
  const int top = at(box.top, photo.height());
  const int left = at(box.left, photo.width());
  photo.Frame(top, left, at(box.bottom, photo.height()), at(box.right, photo.width()),
              ColourOfClass(label));
  photo.Text(std::max(top - Canvas::kTextHeight, 0), left, text, ColourOfClass(label));
}

// class_of(value) gives the job's class, or -1.
template <typename ClassOf>
void DrawMask(std::span<const uint8_t> mask, const OutputSpec& spec, const ClassOf& class_of,
              Canvas& photo) {
  std::set<int> shown;
  for (int y = 0; y < photo.height(); ++y) {
    const uint8_t* line = &mask[int64_t{y} * spec.input.height / photo.height() * spec.input.width];
    for (int x = 0; x < photo.width(); ++x) {
      const int label = class_of(line[int64_t{x} * spec.input.width / photo.width()]);
      if (label < 0) continue;
      shown.insert(label);
      photo.Blend(y, x, ColourOfClass(label), 0.4);
    }
  }
  int top = 0;
  for (const int label : shown)
    photo.Text(std::exchange(top, top + Canvas::kTextHeight), 0, spec.classes[label],
               ColourOfClass(label));
}

// Yellow from half the threshold, and red from the threshold itself.
void DrawHeat(const Decoded& decoded, const OutputSpec& spec, Canvas& photo) {
  const Shape& grid = spec.output;
  const OutputMap outputs{decoded.outputs.data(), decoded.exponent, grid.height, grid.width,
                          grid.channels};
  std::vector<int32_t> heat(grid.pixels());  // in thousandths of the threshold
  for (int cell = 0; cell < grid.pixels(); ++cell) {
    const int64_t score = CellScore(outputs, cell / grid.width, cell % grid.width);
    heat[cell] = static_cast<int32_t>(
        std::min<int64_t>(1000 * score / std::max<int64_t>(spec.threshold, 1), 4000));
  }
  const OutputMap map{heat.data(), 0, grid.height, grid.width, 1};
  for (int y = 0; y < photo.height(); ++y) {
    for (int x = 0; x < photo.width(); ++x) {
      const double own =
          Interpolated(map, {y, photo.height(), grid.height}, {x, photo.width(), grid.width}, 0) /
          1000.0;
      photo.Blend(y, x, own > 1 ? Colour{255, 0, 0} : Colour{255, 220, 0},
                  std::clamp(own - 0.6, 0.0, 0.6));
    }
  }
}

std::string CaptionOf(const std::vector<PredictedField>& fields) {
  std::string caption;
  for (const PredictedField& field : std::span(fields).first(std::min<size_t>(fields.size(), 2))) {
    if (const auto* text = std::get_if<std::string>(&field.value)) caption += *text + " ";
    if (const auto* flag = std::get_if<bool>(&field.value))
      caption += (*flag ? "" : "no ") + field.name + " ";
    const auto* number = std::get_if<double>(&field.value);
    if (number != nullptr && !field.name.starts_with("confidence_"))
      caption += fmt::format("{} {:.3g} ", field.name, *number);
  }
  return caption;
}

}  // namespace

Canvas PhotoOf(const Sample& sample, const Schema& schema) {
  Image image = ReadImage(std::string(sample.file), false, schema.rules);
  const int64_t longest = std::max(image.shape.height, image.shape.width);
  const auto side = [&](int64_t own) {
    return static_cast<int>(std::max<int64_t>(own * kLongestSide / longest, 1));
  };
  const Shape shape{side(image.shape.height), side(image.shape.width), 3};
  std::vector<double> values(shape.size());
  Resample(image, shape, values);
  Canvas photo(shape.height, shape.width);
  photo.Paste({shape, {values.begin(), values.end()}}, 0, 0);
  return photo;
}

void DrawLabels(const Sample& sample, const Schema& schema, Canvas& photo) {
  if (!schema.task().has_class_sets()) {
    std::string text(sample.label);
    for (const double target : sample.targets.first(std::min<size_t>(sample.targets.size(), 4)))
      text += fmt::format("{:.4g} ", target);
    photo.Text(0, 0, text, kWhite);
    return;
  }
  const std::vector<int32_t> classes = ClassTargets(schema).ClassesOf(sample);
  for (const Box& box : sample.boxes) {
    if (const int label = classes[box.label]; label >= 0)
      DrawBox(box, label, schema.classes[label], photo);
  }
  if (!sample.mask.empty()) {
    DrawMask(
        sample.mask, schema.output_spec(),
        [&](uint8_t own) { return own == kVoid ? -1 : classes[own]; }, photo);
  }
  int left = 0;
  for (const int label : classes) {
    if (label >= 0 && !schema.task().has_annotations())
      left += photo.Text(0, left, schema.classes[label], ColourOfClass(label));
  }
}

void DrawAnswer(const Decoded& decoded, const Task& task, const OutputSpec& spec, Canvas& photo) {
  // The surest lie on top.
  for (size_t i = decoded.boxes.size(); i-- > 0;) {
    const auto& box = decoded.boxes[i];
    if (box.confidence >= spec.min_confidence)
      DrawBox(box, box.label, Concat(spec.classes[box.label], " ", box.confidence / 10'000), photo);
  }
  if (!decoded.mask.empty())
    DrawMask(decoded.mask, spec, [](uint8_t label) { return int{label}; }, photo);
  if (task.head() && task.objective().has_threshold()) DrawHeat(decoded, spec, photo);
  if (!task.has_annotations()) photo.Text(0, 0, CaptionOf(task.Fields(decoded, spec)), kWhite);
}

Canvas PlotOf(const Sample& sample, const Schema& schema, std::span<const double> forecast) {
  constexpr int kHeight = 240;
  constexpr int kWidth = 900;
  constexpr int kMargin = 80;
  constexpr int kMostSeries = 16;
  const FeatureSpec& spec = schema.feature_spec;
  const int all = static_cast<int>(spec.targets.size());
  Canvas plot(kHeight * std::min(all, kMostSeries), kWidth);
  for (int i = 0; i < std::min(all, kMostSeries); ++i) {
    // The window and what follows it, the forecast, and the baseline.
    std::array<std::vector<double>, 3> lines;
    lines.fill(std::vector<double>(spec.window + spec.horizon, NAN));
    const double last = lines[1][spec.window - 1] = lines[2][spec.window - 1] =
        sample.last_values[i];
    for (int row = 0; row < spec.window; ++row)
      lines[0][row] = last + sample.values[row * schema.shape.channels + i];
    for (int step = 0; step < spec.horizon; ++step) {
      if (!sample.targets.empty())
        lines[0][spec.window + step] = last + sample.targets[step * all + i];
      if (!forecast.empty()) lines[1][spec.window + step] = forecast[step * all + i];
      lines[2][spec.window + step] = lines[0][spec.window - spec.season + step % spec.season];
    }
    double low = last;
    double high = last;
    for (const std::vector<double>& line : lines) {
      for (const double value : line)
        std::tie(low, high) = std::pair(std::fmin(low, value), std::fmax(high, value));
    }
    const int top = i * kHeight + 2 * Canvas::kTextHeight;
    const int bottom = (i + 1) * kHeight - Canvas::kTextHeight;
    const auto y = [&](double value) {
      return std::lerp(bottom, top, (value - low) / std::max(high - low, 1e-30));
    };
    const auto x = [&](int row) {
      return std::lerp(kMargin, kWidth - 8, row / (spec.window + spec.horizon - 1.0));
    };
    plot.Fill(top, static_cast<int>(x(spec.window - 1)), bottom, kWidth - 6, {240, 240, 240});
    plot.Text(top - 6, 0, fmt::format("{:.4g}", high), kWhite);
    plot.Text(bottom - 8, 0, fmt::format("{:.4g}", low), kWhite);
    const std::array<Colour, 3> colours = {ColourOfClass(0), ColourOfClass(1),
                                           Colour{185, 185, 185}};
    const std::array<std::string, 3> titles = {
        spec.targets[i], forecast.empty() ? "" : "the forecast", "a season before"};
    int left = kMargin;
    for (int k = 0; k < 3; ++k) left += 8 + plot.Text(i * kHeight + 4, left, titles[k], colours[k]);
    for (const int k : {2, 0, 1}) {
      for (int row = 1; row < spec.window + spec.horizon; ++row) {
        if (std::isnan(lines[k][row - 1] + lines[k][row])) continue;
        plot.Line(y(lines[k][row - 1]), x(row - 1), y(lines[k][row]), x(row), colours[k]);
      }
    }
  }
  return plot;
}

}  // namespace niti
