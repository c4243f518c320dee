#include "core/model/onnx/formula.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>
#include <set>

#include "core/arith/random.h"
#include "core/model/onnx/layers.h"

namespace niti::onnx_import {
namespace {

// It allows for constants that are rounded, and for GELU's two forms, and is below int8's own
// error.
constexpr double kTolerance = 1e-3;
constexpr double kFar = 1e5;

// Empty if the nodes do not run on this input. `axes` gets those of each reduction.
std::optional<Array> Try(const Formula& formula, const Array& input, const FileContext& file,
                         std::set<Sizes>& axes) {
  file.budget.Scan(input.size() * std::ssize(formula.nodes));
  Budget scratch;
  const FileContext context{scratch, file.folder, file.batch, file.opset};
  std::map<std::string, Value> values = {{formula.input, {input}}};
  try {
    for (const onnx::NodeProto* proto : formula.nodes) {
      std::vector<const Value*> inputs;
      for (const std::string& name : proto->input()) {
        const auto constant = formula.constants.find(name);
        if (constant != formula.constants.end()) {
          inputs.push_back(constant->second);
        } else {
          inputs.push_back(name.empty() ? nullptr : &values.at(name));
        }
      }
      const Node node(*proto, inputs, context);
      if (IsFormulaReduction(node.op()))
        axes.insert(Reduction(node, node.Input(0).array.dims).axes);
      if (IsFormulaView(node.op())) node.Ignore({"allowzero", "axes", "perm"});
      const ArrayFunction folder = FolderOf(node.op());
      values[proto->output(0)] = {folder != nullptr ? folder(node) : node.Input(0).array};
      node.CheckUnderstood();
    }
  } catch (const InputError&) {
    return std::nullopt;  // reading the nodes one by one will give the reason
  }
  const Array& result = values.at(formula.nodes.back()->output(0)).array;
  if (result.size() != input.size()) return std::nullopt;
  return result;
}

bool HasAny(const Formula& formula, bool (*is_of_kind)(std::string_view)) {
  return std::ranges::any_of(formula.nodes,
                             [&](const auto* node) { return is_of_kind(node->op_type()); });
}

// Whether its values meet pixel by pixel, so that what it does to one pixel it does to all.
bool KeepsPixelsApart(const Formula& formula, const Sizes& axes) {
  const Sizes& full = formula.dims.at(formula.input);
  Sizes reduced = full;
  for (const int64_t axis : axes) reduced[axis] = 1;
  for (const onnx::NodeProto* node : formula.nodes) {
    for (const std::string& name : node->input()) {
      const auto flow = formula.dims.find(name);
      if (flow == formula.dims.end()) continue;
      const Sizes& dims = flow->second;
      const bool fits =
          IsFormulaView(node->op_type())
              ? CountOf(dims) == CountOf(reduced)
              : dims == full || (dims == reduced && !IsFormulaReduction(node->op_type()));
      if (!fits) return false;
    }
  }
  return true;
}

// A formula of one number, at points that are dense where activations bend.
class Curve {
 public:
  Curve(const Formula& formula, const FileContext& file) {
    const auto is_list = [](const auto& entry) { return entry.second->array.size() != 1; };
    if (HasAny(formula, IsFormulaReduction) || HasAny(formula, IsFormulaView) ||
        std::ranges::any_of(formula.constants, is_list))
      return;
    std::vector<double> points = {kNear, kFar, -kFar};
    for (int i = -64; i <= 64; ++i) points.push_back(i / 8.0);
    for (int i = -16; i < 20; ++i)
      points.insert(points.end(), {std::pow(10, i / 4.0), -std::pow(10, i / 4.0)});
    std::set<Sizes> axes;
    const auto results = Try(formula, MakeArray({std::ssize(points)}, points), file, axes);
    for (int64_t i = 0; results && i < results->size(); ++i) values_[points[i]] = (*results)[i];
  }

  bool empty() const { return values_.empty(); }
  double At(double x) const { return values_.at(x); }
  double SlopeAtZero() const { return (At(kNear) - At(0)) / kNear; }

  bool Is(const std::function<double(double)>& function, double gain = 1) const {
    return std::ranges::all_of(values_, [&](const auto& point) {
      const double wanted = function(point.first);
      return std::abs(point.second / gain - wanted) <=
             kTolerance * (std::abs(wanted) + std::min(std::abs(point.first), 1.0));
    });
  }

 private:
  static constexpr double kNear = 1.0 / 1024;

  std::map<double, double> values_;
};

LayerMaker MakerOf(const nlohmann::json& table, double gain = 1) {
  return [=](Builder& builder, const Value& flow) {
    Value result = Activate(builder, flow, table);
    if (std::abs(gain - 1) <= kTolerance) return result;
    return Affine(builder, result, ScalarArray(gain), ScalarArray(0));
  };
}

// Values with a mean of 0 and a variance of 1, none of them near 0. Each seed has its own.
std::vector<double> StandardValues(int64_t count, int seed) {
  std::vector<double> values(count);
  double squares = 0;
  for (int64_t i = 0; i + 1 < count; i += 2) {
    const uint32_t bits = SeedKey(seed).Bits(i);
    const double size = 1 + std::ldexp(bits >> 1, -31);
    values[i] = bits % 2 == 0 ? size : -size;
    values[i + 1] = -values[i];
  }
  if (count % 2 == 1) values[0] -= values.back() = -values[0] / 2;
  for (const double value : values) squares += value * value;
  for (double& value : values) value /= std::sqrt(squares / static_cast<double>(count));
  return values;
}

}  // namespace

bool IsFormulaReduction(std::string_view op) {
  return op == "ReduceMean" || op == "ReduceSum" || op == "ReduceSumSquare" ||
         op == "GlobalAveragePool";
}

bool IsFormulaView(std::string_view op) {
  return op == "Reshape" || op == "Squeeze" || op == "Transpose" || op == "Unsqueeze";
}

bool IsFormulaOperator(std::string_view op) {
  static const auto* const others = new std::set<std::string_view>{
      "Abs",         "Add",      "Cast", "Clip",        "Div",
      "Erf",         "Erfc",     "Exp",  "Greater",     "GreaterOrEqual",
      "HardSigmoid", "Identity", "Less", "LessOrEqual", "Max",
      "Min",         "Mul",      "Neg",  "Pow",         "Reciprocal",
      "Relu",        "Sigmoid",  "Sqrt", "Sub",         "Sum",
      "Tanh",        "Where"};
  return others->contains(op) || IsFormulaReduction(op);
}

LayerMaker AsSmoothActivation(const Formula& formula, const FileContext& file) {
  const std::pair<const char*, double (*)(double)> known[] = {
      {"sigmoid", [](double x) { return 1 / (1 + std::exp(-x)); }},
      {"tanh", [](double x) { return std::tanh(x); }},
      {"silu", [](double x) { return x / (1 + std::exp(-x)); }},
      {"gelu", [](double x) { return x * std::erfc(-x / std::numbers::sqrt2) / 2; }},
      {"hardswish", [](double x) { return x * std::clamp(x / 6 + 0.5, 0.0, 1.0); }}};
  const Curve curve(formula, file);
  if (curve.empty()) return {};
  for (const auto& [type, function] : known) {
    const double gain = curve.At(8) / function(8);
    if (curve.Is(function, gain)) return MakerOf({{"type", type}}, gain);
  }
  return {};
}

LayerMaker AsPiecewiseLinear(const Formula& formula, const FileContext& file) {
  const Curve curve(formula, file);
  if (curve.empty()) return {};
  Range bounds;
  if (curve.At(-kFar) > -kFar) bounds.low = curve.At(-kFar);
  if (curve.At(kFar) < kFar) bounds.high = curve.At(kFar);
  if (bounds.low < bounds.high &&
      curve.Is([&](double x) { return std::clamp(x, bounds.low, bounds.high); }))
    return [=](Builder& builder, const Value& flow) { return ClipTo(builder, flow, bounds); };
  const double leak = -curve.At(-1);
  if (leak > 0 && leak < 1 && curve.Is([&](double x) { return x > 0 ? x : leak * x; }))
    return MakerOf({{"type", "leakyrelu"}, {"slope", leak}});
  const double slope = curve.SlopeAtZero();
  const double offset = curve.At(0);
  if (slope > 0 && offset > 0 &&
      curve.Is([&](double x) { return std::clamp(slope * x + offset, 0.0, 1.0); })) {
    return [=](Builder& builder, const Value& flow) {
      return HardSigmoidOf(builder, flow, slope, offset);
    };
  }
  return {};
}

LayerMaker AsLayerNorm(const Formula& formula, const FileContext& file) {
  if (!HasAny(formula, IsFormulaReduction)) return {};
  const Sizes& input_dims = formula.dims.at(formula.input);
  // Its first reduction says which axes to try it along.
  std::set<Sizes> seen;
  Try(formula, MakeArray(Sizes(input_dims.size(), 1), {1}), file, seen);
  if (seen.size() != 1) return {};
  const Sizes axes = *seen.begin();
  Sizes dims(input_dims.size(), 1);
  for (const int64_t axis : axes) {
    if (axis >= std::ssize(dims)) return {};
    dims[axis] = input_dims[axis];
  }
  const int64_t count = CountOf(dims);
  if (count < 2 || !KeepsPixelsApart(formula, axes)) return {};
  bool runs = true;
  const auto at = [&](const std::vector<double>& values, double scale, double mean) {
    const Array input = Each(MakeArray(dims, values), [&](double x) { return mean + scale * x; });
    const std::optional<Array> result = Try(formula, input, file, seen);
    runs = runs && result && result->dims == dims && seen.size() == 1;
    return result.value_or(input);
  };

  // Large values give the gains and the shifts, and small ones then give epsilon.
  constexpr double kSmall = 1e-3;
  const std::vector<double> first = StandardValues(count, 1);
  const Array above = at(first, kFar, 0);
  if (!runs) return {};
  const Array below = at(first, -kFar, 0);
  const Array small = at(first, kSmall, 0);
  std::vector<double> gains(count);
  std::vector<double> shifts(count);
  double shrunk = 0;
  double full = 0;
  for (int64_t i = 0; i < count; ++i) {
    shifts[i] = (above[i] + below[i]) / 2;
    gains[i] = (above[i] - shifts[i]) / first[i];
    shrunk += std::abs(small[i] - shifts[i]);
    full += std::abs(above[i] - shifts[i]);
  }
  const double ratio = full / shrunk;
  const double epsilon = std::max(kSmall * kSmall * (ratio * ratio - 1), 0.0);
  if (!(epsilon <= 1)) return {};
  const std::vector<double> second = StandardValues(count, 2);
  for (const double scale : {0.02, 0.5, 30.0}) {
    const Array result = at(second, scale, -0.7 * scale);
    for (int64_t i = 0; i < count; ++i) {
      const double wanted = gains[i] * second[i] * scale / std::sqrt(scale * scale + epsilon);
      if (!runs ||
          !(std::abs(result[i] - shifts[i] - wanted) <= kTolerance * std::abs(wanted) + 1e-9))
        return {};
    }
  }
  return [=](Builder& builder, const Value& flow) {
    return NormaliseLayer(builder, flow, axes, epsilon, MakeArray(dims, gains),
                          MakeArray(dims, shifts));
  };
}

}  // namespace niti::onnx_import
