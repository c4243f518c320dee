// A task that niti does not have, defined wholly here, is read, trained, scored and exported.

#include <gmock/gmock.h>

#include <memory>
#include <string>
#include <vector>

#include "core/arith/residual.h"
#include "core/backend/registry.h"
#include "core/base/files.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/data/summarise.h"
#include "core/model/metrics.h"
#include "core/model/model_file.h"
#include "core/model/onnx_export.h"
#include "core/nn/trainer.h"
#include "core/ops/operators.h"
#include "core/task/onnx_head.h"
#include "core/task/scorer.h"
#include "tests/errors.h"
#include "tests/scratch_folder.h"

namespace niti {
namespace {

// Marks pixels of a one-line image. The target is a mask of the image's size, which is positive
// where a pixel is marked, and the loss is the hinge. Its one detail counts the right pixels.
class MaskObjective final : public Objective, public HostLoss {
 public:
  const char* outputs_noun() const override { return "pixels to mark"; }
  const HostLoss* host_loss() const override { return this; }
  int64_t DetailCount(int /*outputs*/) const override { return 1; }

  Shape TargetShape(const Shape& input, int /*outputs*/) const override {
    return {input.height, input.width, 1};
  }

  void Augment(const Augmentation& augmentation, const Shape& shape,
               std::span<int32_t> mask) const override {
    const std::vector<int32_t> before(mask.begin(), mask.end());
    for (int x = 0; x < shape.width; ++x) {
      const int from = (augmentation.flip ? shape.width - 1 - x : x) + augmentation.dx;
      mask[x] = before[Clamp(from, 0, shape.width - 1)];
    }
  }

  OutputGradient Gradient(const Batch& batch, const BatchOutputs& outputs, RandomKey key,
                          MetricSums& metric_sums) const override {
    std::vector<int32_t> gradient;
    for (int64_t n = 0; n < batch.size(); ++n) {
      const std::span<const int32_t> mask = batch.targets.of(n);
      const std::vector<int32_t> margins = AddSample(outputs, n, mask, metric_sums);
      for (size_t i = 0; i < mask.size(); ++i)
        gradient.push_back(margins[i] < kOne ? WithSignOf(-mask[i], kOne) : 0);
    }
    return RequantizeGradient(gradient, -kTargetBits - 2, key);
  }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    for (int64_t n = 0; n < batch.size(); ++n) {
      if (metric_sums != nullptr) AddSample(outputs, n, batch.targets.of(n), *metric_sums);
      std::vector<int32_t> mask;
      for (const int32_t output : outputs.of(n)) mask.push_back(output > 0 ? 1 : 0);
      visit(n, {.values = mask});
    }
  }

 private:
  static constexpr int32_t kOne = 1 << kTargetBits;

  // Returns how far each output is on the right side of zero.
  static std::vector<int32_t> AddSample(const BatchOutputs& outputs, int64_t n,
                                        std::span<const int32_t> mask, MetricSums& metric_sums) {
    ++metric_sums.samples;
    metric_sums.details.resize(1);
    std::vector<int32_t> margins(mask.size());
    for (size_t i = 0; i < mask.size(); ++i) {
      margins[i] = OutputOf(outputs.of(n)[i], outputs.exponents[n]) * (mask[i] > 0 ? 1 : -1);
      metric_sums.loss += int64_t{Max(0, kOne - margins[i])} << (16 - kTargetBits);
      metric_sums.details[0] += margins[i] > 0 ? 1 : 0;
    }
    return margins;
  }
};

// Counts the masks that are right in every pixel.
class MaskScorer final : public Scorer {
 public:
  void Add(int32_t /*label*/, std::span<const int32_t> targets, const Decoded& decoded) override {
    const auto alike = [](int32_t a, int32_t b) { return (a > 0) == (b > 0); };
    exact_ += std::ranges::equal(targets, decoded.values, alike) ? 1 : 0;
  }

  void Describe(const MetricSums& /*metric_sums*/, EvaluationReport& report) const override {
    report.extras["exact"] = exact_;
  }

 private:
  int64_t exact_ = 0;
};

class MaskTask final : public Task {
 public:
  const char* name() const override { return "mask"; }
  const Objective& objective() const override { return objective_; }
  LabelKind label_kind() const override { return LabelKind::kNumbers; }
  int OutputCount(const OutputSpec& spec) const override { return spec.input.width; }
  std::string DescribeOutputs(const OutputSpec& /*spec*/) const override { return "masks"; }
  TaskDefaults Defaults(SampleKind /*samples*/) const override { return {.model = "mlp"}; }

  std::vector<MetricKind> metric_kinds() const override {
    return {{"pixel_accuracy", "pixel accuracy", MetricFormat::kPercent, nullptr, ""}};
  }

  std::vector<HeadlineMetric> headlines() const override {
    return {{"pixel_accuracy", "Pixel accuracy", true}};
  }

  void AddMetrics(const MetricSums& metric_sums, const OutputSpec& spec,
                  Metrics& metrics) const override {
    if (metric_sums.details.empty()) return;
    metrics["pixel_accuracy"] = static_cast<double>(metric_sums.details[0]) /
                                static_cast<double>(metric_sums.samples * OutputCount(spec));
  }

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& /*spec*/) const override {
    return std::make_unique<MaskScorer>();
  }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& /*spec*/) const override {
    std::string mask;
    for (const int32_t marked : decoded.values) mask += marked == 1 ? '#' : '.';
    return {{"mask", mask}};
  }

  void AppendNumbers(const Decoded& decoded, const OutputSpec& /*spec*/,
                     std::vector<double>& numbers) const override {
    numbers.insert(numbers.end(), decoded.values.begin(), decoded.values.end());
  }

  void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const override {
    head.Node("Greater", {head.outputs(), head.Scalar(0)});
    head.AddOutput("marked_pixels", OutputCount(spec), OnnxHead::Element::kBool);
  }

 private:
  MaskObjective objective_;
};

class NewTask : public testing::Test {
 protected:
  static constexpr int kWidth = 4;

  NewTask() {
    reading_.feature_spec.task = &task_;
    const std::unique_ptr<Source> source = Open(BrightPixels(600, 1));
    model_.schema = AgreeSchema(std::array{Summarise(*source)});
    CheckSchema(model_.schema);
    training_ = LoadDataset(*source, model_.schema);
    model_.architecture = FitTo(model_.schema, {.layers = {{.op = &ops::kDense, .bias = true}}});
  }

  // A table of images whose bright pixels are marked.
  static std::string BrightPixels(int rows, uint64_t seed) {
    std::string table;
    for (int row = 0; row < rows; ++row) {
      const RandomKey key = SeedKey(seed).With(row);
      std::string mask;
      for (uint32_t x = 0; x < kWidth; ++x) {
        const uint32_t bright = key.Below(x, 2);
        table += Concat(150 * bright + key.Below(kWidth + x, 100), ",");
        mask += Concat(bright, x + 1 < kWidth ? "," : "\n");
      }
      table += mask;
    }
    return table;
  }

  std::unique_ptr<Source> Open(const std::string& rows) {
    const std::string path = folder_.path() / Concat(++files_, ".csv");
    WriteFile(path, "a,b,c,d,ma,mb,mc,md\n" + rows);
    return OpenData({path}, reading_, DataSplit::kMain);
  }

  Dataset Load(const std::string& rows) {
    reading_ = OptionsFor(model_.schema, reading_);
    return LoadDataset(*Open(rows), model_.schema);
  }

  Weights TrainOn(Backend& backend, const Recipe& recipe) const {
    Weights weights = InitialWeights(model_.architecture, recipe, 1);
    Trainer(backend, model_.architecture, recipe)
        .Train(weights, training_, {.key = SeedKey(1), .steps = 300});
    return weights;
  }

  EvaluationReport Evaluate(const Dataset& data) const {
    Predictor predictor(*backend_, model_.architecture);
    predictor.Load(model_.weights);
    return ReportOnModel(predictor, data, model_);
  }

  const MaskTask task_{};
  const ScratchFolder folder_;
  const std::unique_ptr<Backend> backend_ = MakeBackend({.threads = 1});
  int files_ = 0;
  ReadOptions reading_{.shape = Shape{1, kWidth, 1}, .label_column = "ma,mb,mc,md"};
  Model model_;
  Dataset training_;
};

TEST_F(NewTask, TrainsOnTargetsOfItsOwnShapeAndIsScoredByItsOwnMetrics) {
  EXPECT_EQ(training_.targets.shape, (Shape{1, kWidth, 1}));
  const Dataset test = Load(BrightPixels(200, 2));
  model_.weights = InitialWeights(model_.architecture, {}, 1);
  const EvaluationReport before = Evaluate(test);
  EXPECT_LT(before.metrics.at("pixel_accuracy"), 0.8);

  model_.weights = TrainOn(*backend_, {.batch = 16});
  const EvaluationReport after = Evaluate(test);
  EXPECT_GT(after.metrics.at("pixel_accuracy"), 0.98);
  EXPECT_LT(after.metrics.at("loss"), before.metrics.at("loss") / 4);
  EXPECT_GT(after.extras.at("exact").get<int>(), 190);
}

// If masks stayed where they were, half of the samples would teach the mirror image.
TEST_F(NewTask, ItsTargetsMoveWithAugmentedInputs) {
  model_.weights = TrainOn(*backend_, {.batch = 16, .crop = 1, .flip = true});
  EXPECT_GT(Evaluate(Load(BrightPixels(200, 2))).metrics.at("pixel_accuracy"), 0.98);
}

TEST_F(NewTask, TrainsAlikeOnTheReferenceBackEnd) {
  EXPECT_EQ(TrainOn(*backend_, {.batch = 16}), TrainOn(*MakeBackend({"reference"}), {.batch = 16}));
}

TEST_F(NewTask, DecodesItsPredictionsAndEndsItsExport) {
  model_.weights = TrainOn(*backend_, {.batch = 16});
  Predictor predictor(*backend_, model_.architecture);
  predictor.Load(model_.weights);
  std::vector<std::string> masks;
  predictor.ForEach(Load("220,30,10,200,0,0,0,0\n20,210,230,240,0,0,0,0\n"),
                    [&](int64_t, const Decoded& decoded) {
                      const PredictedField field =
                          task_.Fields(decoded, OutputSpecOf(model_)).at(0);
                      masks.push_back(std::get<std::string>(field.value));
                    });
  EXPECT_THAT(masks, testing::ElementsAre("#..#", ".###"));
  EXPECT_THAT(EncodeOnnx(model_), testing::HasSubstr("marked_pixels"));
}

TEST_F(NewTask, AModelThatDoesNotFitIsRefusedInItsWords) {
  EXPECT_THAT([&] { FitTo(model_.schema, {.layers = {{.op = &ops::kDense, .outputs = 3}}}); },
              Fails<InputError>("the data has 4 pixels to mark"));
}

}  // namespace
}  // namespace niti
