#include "core/export/firmware_build.h"

#include <array>
#include <cstring>
#include <nlohmann/json.hpp>
#include <set>

#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/firmware/sample_file.h"
#include "core/model/stored_numerics.h"

namespace niti {
namespace {

uint64_t ShortHash(std::initializer_list<std::string_view> parts) {
  uint64_t hash = 0;
  std::memcpy(&hash, Sha256(parts).data(), sizeof hash);
  return hash;
}

}  // namespace

firmware::Loss LossOf(const Architecture& architecture) {
  if (const std::optional<firmware::Loss> loss = architecture.objective().board_loss())
    return *loss;
  throw InputError(
      "a microcontroller trains only for the tasks classify, regress and forecast, and for anomaly "
      "with an autoencoder");
}

uint64_t InputsHash(const Schema& schema) {
  const FeatureSpec& spec = schema.feature_spec;
  const nlohmann::json parts = {schema.task().name(), ToString(schema.shape),
                                schema.classes,       InputNames(schema.columns, spec),
                                spec.sample_rate,     spec.horizon,
                                schema.compressed,    schema.imported};
  return ShortHash({parts.dump(), BytesOf(schema.mean), BytesOf(schema.deviation),
                    BytesOf(schema.target_mean), BytesOf(schema.target_deviation)});
}

uint64_t NetworkHash(const Architecture& architecture) {
  nlohmann::json description = {{"input_shape", ToString(architecture.input())}};
  DescribeArchitecture(architecture, description);
  description["architecture"].erase("name");
  return ShortHash({description.dump()});
}

uint64_t FrozenHash(const Architecture& architecture, const Weights& weights, int freeze) {
  const int count = architecture.FirstTrainable(freeze);
  return ShortHash({BytesOf(std::span(weights.values).first(architecture.tensors()[count].offset)),
                    BytesOf(std::span(weights.exponents).first(count))});
}

firmware::Build BuildOf(const Model& model, const Recipe& recipe) {
  return {.inputs = InputsHash(model.schema),
          .network = NetworkHash(model.architecture),
          .frozen = FrozenHash(model.architecture, model.weights, recipe.freeze),
          .batch = recipe.batch,
          .freeze = static_cast<int16_t>(recipe.freeze),
          .paper = static_cast<uint8_t>(recipe.paper),
          .optimiser = static_cast<uint8_t>(recipe.optimiser),
          .carry = static_cast<uint8_t>(recipe.carry),
          .activation_rounding = static_cast<uint8_t>(recipe.activation_rounding),
          .error_rounding = static_cast<uint8_t>(recipe.error_rounding),
          .gradient_rounding = static_cast<uint8_t>(recipe.gradient_rounding)};
}

Recipe WithBuild(Recipe recipe, const firmware::Build& build) {
  const auto rounding = [](uint8_t number) {
    return Min(Rounding{number}, Rounding::kPseudoStochastic);
  };
  recipe.batch = build.batch;
  recipe.freeze = build.freeze;
  recipe.paper = build.paper != 0;
  recipe.optimiser = build.optimiser != 0 ? Optimiser::kAdaptive : Optimiser::kSgd;
  recipe.carry = build.carry != 0;
  recipe.activation_rounding = rounding(build.activation_rounding);
  recipe.error_rounding = rounding(build.error_rounding);
  recipe.gradient_rounding = rounding(build.gradient_rounding);
  return recipe;
}

firmware::Layout LayoutOf(const Architecture& architecture, const firmware::Build& build) {
  const int first = architecture.FirstTrainable(build.freeze);
  // The details also hold the count of each class.
  const int64_t details =
      std::max<int64_t>(EvaluationDetails(architecture), architecture.outputs());
  return {
      .details = static_cast<int>(LossOf(architecture) == firmware::Loss::kCrossEntropy
                                      ? details
                                      : EvaluationDetails(architecture)),
      .tensors = static_cast<int>(architecture.tensors().size()) - first,
      .values = static_cast<int>(architecture.parameters() - architecture.tensors()[first].offset),
      .has_carries = build.carry != 0};
}

std::string ImageOf(const Architecture& architecture, const firmware::Build& build,
                    const Weights& weights, int64_t threshold) {
  const firmware::Layout layout = LayoutOf(architecture, build);
  std::string image = Concat(BytesOf(std::array{threshold}),
                             BytesOf(std::span(weights.exponents).last(layout.tensors)),
                             BytesOf(std::span(weights.values).last(layout.values)));
  image.resize(layout.image_bytes());
  return image;
}

firmware::Work WorkOf(const Recipe& recipe, const Period& period) {
  const auto narrow = [](int64_t millionths) { return static_cast<int32_t>(millionths); };
  return {.key = period.key.state,
          .period = period.index,
          .periods = period.count,
          .steps = period.steps,
          .batch = recipe.batch,
          .update_bits = UpdateBitsIn(recipe.update_bits, period.index),
          .rate = narrow(recipe.rate),
          .final_rate = narrow(recipe.final_rate),
          .weight_decay = narrow(recipe.weight_decay),
          .proximal = narrow(recipe.proximal),
          .pretrained_rate = narrow(recipe.pretrained_rate),
          .adjust_logits = narrow(recipe.adjust_logits),
          .crop = recipe.crop,
          .shift = recipe.shift,
          .flip = recipe.flip ? 1 : 0};
}

std::string EncodeSampleFile(const Dataset& data, const Schema& schema) {
  const uint64_t inputs = InputsHash(schema);
  const int64_t stretches = std::ssize(std::set(data.stretches.begin(), data.stretches.end()));
  const firmware::SampleFile start{
      .magic = firmware::SampleFile::kMagic,
      .inputs = {static_cast<uint32_t>(inputs), static_cast<uint32_t>(inputs >> 32)},
      .count = static_cast<uint32_t>(data.size()),
      .targets = static_cast<uint32_t>(data.targets.shape.size()),
      .values = static_cast<uint32_t>(data.shape.size()),
      .group = static_cast<uint32_t>(stretches == 0 ? 1 : data.size() / stretches)};
  if (data.size() * firmware::SampleFile::StrideOf(start.targets, start.values) > INT32_MAX)
    throw InputError("the samples would take more than 2 GB, which no microcontroller has");
  std::string bytes(BytesOf(std::array{start}));
  for (int64_t n = 0; n < data.size(); ++n) {
    bytes += BytesOf(std::array<int32_t, 2>{data.exponent(n), data.labels[n]});
    bytes += BytesOf(data.targets.of(n));
    bytes += BytesOf(std::span(data.sample(n), start.values));
    bytes.resize(RoundUp<size_t>(bytes.size(), 4));
  }
  return bytes;
}

}  // namespace niti
