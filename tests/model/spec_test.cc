#include <cmath>

#include "core/base/toml_file.h"
#include "core/model/model_spec.h"
#include "core/model/quantise.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

ModelSpec SpecWith(std::string_view layers) {
  return ModelSpecFromJson(ParseToml(Concat("layers = [", layers, "]"), "m.toml"), "m.toml");
}

Architecture Fitted(std::string_view layers, const Shape& input) {
  return FitTo({.shape = input, .classes = {"a", "b", "c"}}, SpecWith(layers));
}

TEST(ModelDefinitions, GetTheirSizesFromTheData) {
  constexpr std::string_view kLayers =
      R"({type = "conv", filters = 4, bias = true}, {type = "relu"}, {type = "maxpool"},)"
      R"({type = "dense"})";
  EXPECT_EQ(Fitted(kLayers, {8, 6, 2}).parameters(), (3 * 3 * 2 + 1) * 4 + 3 * 2 * 4 * 3);
  EXPECT_EQ(Fitted(kLayers, {8, 6, 2}).outputs(), 3);
  EXPECT_THAT([&] { Fitted(kLayers, {2, 2, 1}); }, Fails<InputError>("conv1 gets 2x2x1"));
  EXPECT_EQ(Fitted(R"({type = "conv", filters = 4, groups = 2, stride = 2, padding = "same"},)"
                   R"({type = "dense"})",
                   {5, 5, 2})
                .parameters(),
            3 * 3 * 4 + 3 * 3 * 4 * 3);
}

TEST(ModelDefinitions, AreStoredWithEveryWindowSpeltOut) {
  EXPECT_EQ(ToJson(SpecWith(R"({type = "conv", filters = 2, kernel = [1, 5], padding = "same"},)"
                            R"({type = "maxpool", kernel = 3}, {type = "dense", bias = true})"))
                .at("layers")
                .dump(),
            R"([{"filters":2,"kernel":[1,5],"padding":[0,2],"stride":[1,1],"type":"conv"},)"
            R"({"kernel":[3,3],"stride":[3,3],"type":"maxpool"},{"bias":true,"type":"dense"}])");
}

TEST(ModelDefinitions, ThatAreBuiltInReadBackAsTheyAreStored) {
  ASSERT_THAT(BuiltInModels(), testing::Contains("resnet8"));
  for (const std::string& name : BuiltInModels()) {
    const nlohmann::json stored = ToJson(LoadModelSpec(name));
    EXPECT_EQ(stored.at("name"), name);
    EXPECT_EQ(ToJson(ModelSpecFromJson(stored, name)), stored);
  }
  EXPECT_THAT([] { LoadModelSpec("lenet7"); }, Fails<InputError>("neither a file nor built in"));
}

TEST(ModelDefinitions, NameTheLayerAndTheKeyThatAreWrong) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", "m.toml: 'layers' must be a list of layers"},
      {"{units = 3}", "m.toml: layer 1: it needs a 'type'"},
      {R"({type = "relu"}, {type = "lstm"})", "layer 2: 'lstm'"},
      {R"({type = "dense", unit = 3})", "unknown key 'unit'; did you mean 'units'?"},
      {R"({type = "conv"})", "'filters' must be a whole number from 1"},
      {R"({type = "conv", filters = 1, stride = 0})", "'stride' must be a whole number from 1"},
      {R"({type = "conv", filters = 1, kernel = 7, dilation = 512, padding = "same"})",
       "its 'padding' would be more than 1024"},
      {R"({type = "resize", scale = 2, mode = "cubic"})", "'cubic'"},
      {R"({type = "slice", width = []})", "'width' is empty"},
      {R"({type = "dense", bias = 1})", "'bias' must be true or false"},
      {R"({type = "dropout", rate = 1})", "'rate' must be a number from 0 to 0.99"},
      {R"({type = "residual", body = [{type = "relu"}, {}]})", "layer 1: layer 2: it needs"},
      {"{type = ", "m.toml"}};
  for (const auto& bad : cases)
    EXPECT_THAT([&] { SpecWith(bad.first); }, Fails<InputError>(bad.second));
}

// One dense layer with two outputs.
Quantised QuantisedDense(const FloatLayer& layer) {
  return Quantise(SpecWith(R"({type = "dense", units = 2})"), {layer},
                  {1, 1, static_cast<int>(layer.weights.size() / 2)}, 2);
}

std::vector<int> FirstTensorOf(const Quantised& model) {
  const auto values = model.weights.of(model.architecture.tensors().at(0));
  return {values.begin(), values.end()};
}

TEST(Quantising, GivesEachFilterTheWholeRangeAndAMultiplier) {
  const Quantised model = QuantisedDense({{7, -1.75, -3.5, 0.4375}, {0.5, -0.125}});
  EXPECT_THAT(FirstTensorOf(model), ElementsAre(112, -112, -56, 28));
  EXPECT_EQ(model.weights.exponents.at(0), -4);
  const nlohmann::json scales = ToJson(model.architecture.model())["layers"][0]["scales"];
  EXPECT_EQ(scales["multipliers"][0], 4 * scales["multipliers"][1].get<int>());
  const int exponent = scales["offset_exponent"];
  EXPECT_EQ(std::ldexp(scales["offsets"][0].get<double>(), exponent), 0.5);
  EXPECT_EQ(std::ldexp(scales["offsets"][1].get<double>(), exponent), -0.125);
}

TEST(Quantising, RoundsSoThatAFiltersErrorsCancel) {
  const Quantised model = QuantisedDense({{112, 112, 1.3, 1, 2.4, 2, 3.3, 3}, {0, 0}});
  EXPECT_THAT(FirstTensorOf(model), ElementsAre(112, 112, 1, 1, 3, 2, 3, 3));
}

TEST(Quantising, RefusesWeightsThatAreNotNumbers) {
  for (const double bad : {std::nan(""), 1e30}) {
    EXPECT_THAT([&] { QuantisedDense({{1, bad}, {0, 0}}); },
                Fails<InputError>("NaN, infinite or huge"));
  }
}

TEST(Quantising, FoldsBatchNormIntoTheLayerBefore) {
  std::vector<double> gains = {6, 1};
  std::vector<double> shifts = {1, 0};
  NormaliseWith({2, -8}, {3, 15}, 1, gains, shifts);
  FloatLayer layer{{1, 4, -2, 8}, {10, 4}};
  layer.Follow(gains, shifts);
  EXPECT_THAT(layer.weights, ElementsAre(3, 1, -6, 2));
  EXPECT_THAT(layer.bias, ElementsAre(25, 3));
}

}  // namespace
}  // namespace niti
