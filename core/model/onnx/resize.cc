// Resize and Upsample. The node says where each output lies in the input. It is imported if layers
// read the same places, whatever its modes are called.

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "core/model/onnx/arrange.h"
#include "core/model/onnx/layers.h"
#include "core/ops/layer.h"

namespace niti::onnx_import {
namespace {

constexpr double kSamePlace = 1e-4;  // scales are only floats

struct Stretch {
  int64_t in = 1;
  int64_t out = 1;
  double scale = 1;

  // Where an output lies in the input.
  double Place(const std::string& mode, int64_t output) const {
    const auto x = static_cast<double>(output);
    const auto from = static_cast<double>(in);
    const auto to = static_cast<double>(out);
    if (mode == "asymmetric") return x / scale;
    if (mode == "tf_half_pixel_for_nn") return (x + 0.5) / scale;
    if (mode == "align_corners") return out > 1 ? x * (from - 1) / (to - 1) : 0;
    if (mode == "pytorch_half_pixel" && out == 1) return 0;
    const double offset = mode == "half_pixel_symmetric" ? (from - to / scale) / 2 : 0;
    return offset + (x + 0.5) / scale - 0.5;
  }

  double Inside(double place) const { return std::clamp(place, 0.0, static_cast<double>(in - 1)); }
};

double Ratio(int64_t a, int64_t b) { return static_cast<double>(a) / static_cast<double>(b); }

// The node's scales or sizes, and whether they are sizes.
std::pair<Array, bool> TargetOf(const Node& node) {
  if (const auto* list = node.Attribute("scales", onnx::AttributeProto::FLOATS))
    return {MakeArray({list->floats_size()}, {list->floats().begin(), list->floats().end()}),
            false};
  if (node.op() == "Upsample" || node.file().opset < 11) return {node.Constant(1), false};
  const bool sized = node.Has(3) && node.Constant(3).size() > 0;
  return {node.Constant(sized ? 3 : 2), sized};
}

// For each axis that changes.
std::map<int64_t, Stretch> StretchesOf(const Node& node, const Array& array) {
  const auto [target, sized] = TargetOf(node);
  const Sizes axes = node.Ints("axes", Iota(array.rank()));
  if (target.size() != std::ssize(axes))
    throw InputError("its scales or sizes do not fit its input");
  std::map<int64_t, Stretch> stretches;
  std::vector<double> scales;
  for (int64_t i = 0; i < target.size(); ++i) {
    const int64_t axis = array.Axis(axes[i]);
    const int64_t in = array.dims[axis];
    const bool is_batch = sized && axis == 0 && target[i] == static_cast<double>(node.file().batch);
    scales.push_back(is_batch ? 1 : target[i] / static_cast<double>(sized ? in : 1));
    stretches[axis] = {.in = in, .scale = scales.back()};
  }
  const std::string policy =
      node.Choice("keep_aspect_ratio_policy", {"stretch", "not_larger", "not_smaller"});
  for (auto& [axis, stretch] : stretches) {
    if (sized && policy != "stretch")
      stretch.scale = policy == "not_larger" ? std::ranges::min(scales) : std::ranges::max(scales);
    const double length = stretch.scale * static_cast<double>(stretch.in);
    const double out = sized ? std::round(length) : std::floor(static_cast<float>(length));
    if (std::isnan(out) || out < 1 || out > kMaxSampleSize)
      throw InputError("its output's size is out of range");
    stretch.out = static_cast<int64_t>(out);
    node.budget().Spend(stretch.out);
  }
  std::erase_if(stretches, [](const auto& entry) { return entry.second.scale == 1; });
  return stretches;
}

Sizes NearestPlaces(const Stretch& stretch, const std::string& mode, const std::string& rounding) {
  Sizes places(stretch.out);
  for (int64_t i = 0; i < stretch.out; ++i) {
    const double x = stretch.Place(mode, i) + (rounding == "round_prefer_floor" ? -0.5 : 0) +
                     (rounding == "round_prefer_ceil" ? 0.5 : 0);
    const bool up = rounding == "ceil" || rounding == "round_prefer_floor";
    places[i] = static_cast<int64_t>(
        stretch.Inside(up ? std::ceil(x - kSamePlace) : std::floor(x + kSamePlace)));
  }
  return places;
}

// Whether a linear resize layer with these coordinates reads the places that `mode` does.
bool ReadsAlike(const Stretch& stretch, const std::string& mode, const std::string& coordinates) {
  const Stretch ours{stretch.in, stretch.out, Ratio(stretch.out, stretch.in)};
  for (int64_t i = 0; i < stretch.out; ++i) {
    if (std::abs(ours.Inside(ours.Place(coordinates, i)) - stretch.Inside(stretch.Place(mode, i))) >
        kSamePlace)
      return false;
  }
  return true;
}

// A layout in which each axis that changes is the height or the width.
Layout LayoutForResizing(Builder& builder, const Value& flow,
                         const std::map<int64_t, Stretch>& stretches) {
  const int64_t rank = flow.array.rank();
  for (const Layout& layout :
       {LayoutOf(flow), Layout::ChannelsFirst(rank), Layout::ChannelsLast(rank)}) {
    const auto is_side = [&](const auto& entry) {
      const int side = layout.SideOf(entry.first);
      return side != kChannels && SidesOf(layout.ShapeOf(flow.array.dims))[side] == entry.second.in;
    };
    if (std::ranges::all_of(stretches, is_side)) return layout;
    builder.DoubtOrder();
  }
  throw InputError("niti interpolates along the height and the width alone");
}

Value Interpolate(Builder& builder, Value flow, std::map<int64_t, Stretch> stretches,
                  const std::string& mode) {
  const Layout layout = LayoutForResizing(builder, flow, stretches);
  flow = Arrange(builder, flow, layout);
  for (const char* coordinates : {"half_pixel", "align_corners", "asymmetric"}) {
    Sizes dims = flow.array.dims;
    const auto done = std::erase_if(stretches, [&](const auto& entry) {
      const bool alike = ReadsAlike(entry.second, mode, coordinates);
      if (alike) dims[entry.first] = entry.second.out;
      return alike;
    });
    if (done == 0) continue;
    const Shape shape = layout.ShapeOf(dims);
    const nlohmann::json table = {{"type", "resize"},
                                  {"size", {shape.height, shape.width}},
                                  {"mode", "linear"},
                                  {"coordinates", coordinates}};
    flow = builder.Append(table, {&flow}, shape).With(builder.Indices(dims, layout));
  }
  if (stretches.empty()) return flow;
  throw InputError("niti cannot interpolate with ", mode,
                   " at this scale; give it sizes, or a scale that makes a whole size");
}

}  // namespace

Value ReadResize(const Node& node, Builder& builder) {
  // These act only on cubic, antialiased or cropping resizes, which are refused.
  node.Ignore({"cubic_coeff_a", "exclude_outside", "extrapolation_value"});
  Value flow = node.Flow(0);
  const bool old = node.op() == "Upsample" || node.file().opset < 11;
  const bool nearest = node.Choice("mode", {"nearest", "linear", "bilinear"}) == "nearest";
  const std::string mode =
      old ? "asymmetric"
          : node.Choice("coordinate_transformation_mode",
                        {"half_pixel", "half_pixel_symmetric", "pytorch_half_pixel",
                         "align_corners", "asymmetric", "tf_half_pixel_for_nn"});
  const std::string rounding =
      node.Choice("nearest_mode", {"round_prefer_floor", "round_prefer_ceil", "floor", "ceil"});
  const bool antialias = node.Int("antialias", 0) != 0;
  std::map<int64_t, Stretch> stretches = StretchesOf(node, flow.array);
  for (auto entry = stretches.begin(); entry != stretches.end();) {
    const auto& [axis, stretch] = *entry;
    if (antialias && !nearest && stretch.scale < 1) throw InputError("niti does not antialias");
    if (!nearest && stretch.in > 1) {
      ++entry;
      continue;
    }
    const char* simple = stretch.scale < 1 ? "ceil" : "floor";
    flow.array = Take(flow.array, axis, NearestPlaces(stretch, mode, old ? simple : rounding),
                      node.budget());
    entry = stretches.erase(entry);
  }
  return stretches.empty() ? Whole(builder, flow) : Interpolate(builder, flow, stretches, mode);
}

}  // namespace niti::onnx_import
