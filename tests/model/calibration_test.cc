#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "core/data/class_names.h"
#include "core/model/calibration/calibrate.h"
#include "core/model/calibration/channel_ties.h"
#include "core/model/calibration/equalise.h"
#include "core/model/calibration/samples.h"
#include "core/model/model_spec.h"
#include "core/ops/operators.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

// It takes 6 x 6 x 4, and gives 13 outputs.
constexpr std::string_view kEveryLayer = R"([
  {"type": "conv", "filters": 8, "kernel": 3, "padding": 1},
  {"type": "relu", "name": "stem"},
  {"type": "residual", "body": [{"type": "conv", "filters": 8, "kernel": 3, "padding": 2, "dilation": 2, "groups": 2}]},
  {"type": "leakyrelu", "slope": 0.2},
  {"type": "shuffle", "groups": 2, "name": "mixed"},
  {"type": "slice", "channels": [2, 6]},
  {"type": "depthwise", "kernel": 3, "padding": 1, "name": "half"},
  {"type": "gather", "channels": [7, 0, 3, 1], "inputs": ["mixed"], "name": "rest"},
  {"type": "concat", "inputs": ["half", "rest"], "name": "joined"},
  {"type": "globalpool"},
  {"type": "dense", "units": 8, "name": "excite"},
  {"type": "hardsigmoid", "name": "gate"},
  {"type": "multiply", "inputs": ["gate", "joined"]},
  {"type": "maxpool", "kernel": 2, "stride": 2},
  {"type": "convtranspose", "filters": 6, "kernel": 2, "stride": 2, "name": "up"},
  {"type": "avgpool", "kernel": 3, "stride": 2, "padding": 1, "count_padding": false},
  {"type": "resize", "scale": 2, "mode": "linear", "name": "smooth"},
  {"type": "add", "inputs": ["smooth", "up"], "name": "sum"},
  {"type": "concat", "inputs": ["sum", "up"], "axis": "width"},
  {"type": "avgpool", "kernel": 3, "stride": 2, "padding": 1},
  {"type": "reshape", "shape": [3, 9, 4]},
  {"type": "dropout"},
  {"type": "dense", "units": 5, "name": "first"},
  {"type": "conv", "filters": 8, "kernel": 1, "inputs": ["stem"], "name": "normed"},
  {"type": "layernorm", "name": "norm"},
  {"type": "conv", "filters": 8, "kernel": 3, "stride": 3, "name": "capped"},
  {"type": "relu6"}, {"type": "gelu"}, {"type": "silu"}, {"type": "hardswish"}, {"type": "tanh"},
  {"type": "clip", "min": -0.1, "max": 0.7}, {"type": "sigmoid"},
  {"type": "globalpool", "name": "second"},
  {"type": "outputs", "inputs": ["first", "second"]}])";

class Calibration : public FileFixture {
 protected:
  // From -1 to 1, and the same on every machine.
  double Draw() { return SeedKey(5).Bits(draws_++) * 0x1p-31 - 1; }

  FloatModel Network(std::string_view layers, const Shape& input, int outputs) {
    const nlohmann::json json = {{"name", "net"}, {"layers", nlohmann::json::parse(layers)}};
    FloatModel network{
        .schema = {.shape = input, .classes = NumberedClasses(outputs), .imported = true}};
    SetMeanAndDeviation(network.schema, {0}, {1});
    const Architecture architecture = FitTo(network.schema, ModelSpecFromJson(json, "net"));
    network.spec = architecture.model();
    for (const LayerInfo& layer : architecture.layers()) {
      if (layer.weights < 0) continue;
      FloatLayer& own = network.layers.emplace_back();
      for (int64_t i = 0; i < layer.conv.weights(); ++i)
        own.weights.push_back(2 * Draw() / std::sqrt(layer.conv.fan_in()));
      for (int f = 0; f < layer.conv.filters; ++f) own.bias.push_back(Draw() / 4);
    }
    return network;
  }

  // A table whose rows are within `spread` of a random one.
  DataPlace Rows(int rows, int64_t columns, double spread) {
    std::vector<double> centre(columns);
    for (double& value : centre) value = Draw();
    std::string text;
    for (int row = 0; row < rows; ++row) {
      for (const double value : centre) text += std::to_string(value + spread * Draw()) + ",";
      text.back() = '\n';
    }
    return {Write("rows.csv", text)};
  }

  static Calibrated On(const FloatModel& network, const DataPlace& data,
                       const BackendOptions& backend = {.threads = 1}) {
    return Calibrate(network, "net", data, {}, backend);
  }

 private:
  uint32_t draws_ = 0;
};

TEST_F(Calibration, HasAFloatNetworkThatAgreesWithTheIntegerOneOnEveryOperator) {
  const Calibrated calibrated = On(Network(kEveryLayer, {6, 6, 4}, 13), Rows(20, 144, 1));
  std::set<const Operator*> used;
  for (const LayerInfo& layer : calibrated.model.architecture.layers()) used.insert(layer.op);
  for (const Operator* op : Operators())
    EXPECT_TRUE(op->becomes != nullptr || used.contains(op)) << op->name;
  EXPECT_LT(calibrated.report.error_before, 0.02);
}

TEST_F(Calibration, MovesTheScalesThatChangeNoOutput) {
  FloatModel network = Network(kEveryLayer, {6, 6, 4}, 13);
  const Architecture architecture = FitTo(network.schema, network.spec);
  const Dataset samples = LoadSpreadSamples(Rows(4, 144, 1), {}, network.schema, 4);
  const FloatStatistics before = GatherStatistics(architecture, network.layers, samples);

  OutputScales scales = UnitScales(architecture);
  Strings movable;
  for (const TiedLayers& tied : TieChannels(architecture.layers())) {
    std::vector<double> drawn(tied.scales);
    for (double& scale : drawn) scale = std::exp2(4 * Draw());
    for (const auto& [layer, numbers] : tied.members) {
      for (size_t c = 0; c < numbers.size(); ++c) scales[layer][c] = drawn.at(numbers[c]);
      if (architecture.layers()[layer].weights >= 0)
        movable.push_back(Concat(architecture.layers()[layer].name, ":", tied.scales));
    }
  }
  // The reshape leaves two scales to the six channels before it.
  EXPECT_THAT(movable, testing::UnorderedElementsAre("conv1:12", "conv2:12", "conv3:12",
                                                     "convtranspose1:2", "layernorm1:8"));
  ApplyScales(architecture, scales, network.layers);
  const FloatStatistics after = GatherStatistics(architecture, network.layers, samples);
  for (int n = 0; n < samples.size(); ++n)
    EXPECT_THAT(after.outputs[n], testing::Pointwise(testing::FloatNear(1e-4), before.outputs[n]));
}

TEST_F(Calibration, GivesBitsBackToTheChannelsBesideAWideOne) {
  FloatModel network = Network(R"([{"type": "dense", "units": 16}, {"type": "relu"},
      {"type": "residual", "body": [{"type": "dense", "units": 16}]}, {"type": "dense"}])",
                               {1, 1, 8}, 4);
  const DataPlace data = Rows(200, 8, 2);
  const double of_even_channels = On(network, data).report.error_before;
  const Architecture architecture = FitTo(network.schema, network.spec);
  OutputScales scales = UnitScales(architecture);
  for (size_t layer = 0; layer + 1 < scales.size(); ++layer) scales[layer][3] = 40;
  ApplyScales(architecture, scales, network.layers);
  const CalibrationReport report = On(network, data).report;
  EXPECT_GT(report.error_before, 8 * of_even_channels);
  EXPECT_LT(report.error_after, 1.2 * of_even_channels);
}

// One layer leaves nothing to equalise.
TEST_F(Calibration, CorrectsTheMeansThatRoundedWeightsShift) {
  const FloatModel network = Network(
      R"([{"type": "conv", "filters": 8, "kernel": 5, "padding": 1, "stride": 3, "groups": 2}])",
      {4, 4, 6}, 8);
  const CalibrationReport report = On(network, Rows(100, 96, 0.02)).report;
  EXPECT_LT(report.error_after, report.error_before / 10);
}

TEST_F(Calibration, IsNeverWorseThanNone) {
  int unchanged = 0;
  for (int trial = 0; trial < 24; ++trial) {
    const FloatModel network = Network(
        R"([{"type": "dense", "units": 3}, {"type": "relu"}, {"type": "dense"}])", {1, 1, 3}, 2);
    const auto [model, report] = On(network, Rows(1 + trial % 6, 3, 1));
    EXPECT_LE(report.error_after, report.error_before);
    if (report.error_after < report.error_before) continue;
    ++unchanged;
    EXPECT_EQ(EncodeModel(model), EncodeModel(Quantise(network, "net")));
  }
  EXPECT_GT(unchanged, 0);
}

TEST_F(Calibration, GivesTheSameModelOnEveryBackEndAndThreadCount) {
  const FloatModel network = Network(kEveryLayer, {6, 6, 4}, 13);
  const DataPlace data = Rows(10, 144, 1);
  const Calibrated calibrated = On(network, data, {.name = "reference"});
  EXPECT_LT(calibrated.report.error_after, calibrated.report.error_before);
  EXPECT_EQ(EncodeModel(On(network, data, {.threads = 3}).model), EncodeModel(calibrated.model));
}

TEST_F(Calibration, TakesSamplesFromAllOverTheData) {
  std::string text;
  for (int row = 0; row < 100; ++row) text += Concat(row * 37 % 100, ".25,", 100 + row % 7, ".5\n");
  const Schema schema = Network(R"([{"type": "dense"}])", {1, 1, 2}, 2).schema;
  const Dataset samples = LoadSpreadSamples({Write("rows.csv", text)}, {}, schema, 5);
  std::vector<int> rows(samples.size());
  for (int n = 0; n < samples.size(); ++n) rows[n] = static_cast<uint8_t>(*samples.sample(n));
  // Those of rows 10, 30, 50, 70 and 90.
  EXPECT_THAT(rows, ElementsAre(70, 10, 50, 90, 30));
}

TEST_F(Calibration, RefusesANetworkThatOverflowsFloats) {
  FloatModel network = Network(R"([{"type": "dense", "units": 2}, {"type": "dense", "units": 2},
      {"type": "dense"}])",
                               {1, 1, 2}, 2);
  for (FloatLayer& layer : network.layers) layer.Follow({1e15, 1e15}, {0, 0});
  EXPECT_THAT([&] { On(network, Rows(4, 2, 1)); }, Fails<InputError>("overflows in layer dense3"));
}

}  // namespace
}  // namespace niti
