#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/convolution_bench.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "cli/profiler.h"
#include "cli/sizing_flags.h"
#include "core/base/log.h"
#include "core/base/resources.h"
#include "core/base/text.h"
#include "core/job/values.h"
#include "core/model/model_file.h"
#include "core/nn/choose_backend.h"
#include "core/nn/predictor.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"

namespace niti {
namespace {

// Multiplications and additions in a sample's three products. The first layer has no input
// gradient.
int64_t OperationsPerSample(const Architecture& architecture, bool forward_only) {
  int64_t operations = 0;
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.weights >= 0) {
      const int64_t gradients = layer.weights == 0 ? 1 : 2;
      const int64_t products = forward_only ? 1 : 1 + gradients;
      operations += 2 * products * layer.conv.weights() * layer.output.pixels();
    }
  }
  return operations;
}

class BenchCommand {
 public:
  void Add(Command& command) {
    command.Text("model", "NAME|FILE", model_, "The model whose training steps are timed");
    command.Text("weights", "FILE", weights_path_,
                 "A model file, whose network is timed in its place");
    command.Switch(
        "predict", predicts_,
        "Time predictions of one sample, whatever --batch is, instead of training steps");
    command.Switch("profile", profiles_, "Show each node's kernel, time and share of the peak");
    command.Parsed("recipe", "tuned|paper", "The recipe [tuned]", [this](const std::string& text) {
      recipe_ = ParseJob({{"recipe", text}}).recipe;
    });
    sizing_.Add(command);
    command.Number("samples", samples_, 1, 10'000'000,
                   "Random samples to draw the batches from [four batches]");
    command.Parsed("seconds", "SECONDS", "How long to measure for, and at least three steps [3]",
                   [this](const std::string& text) {
                     seconds_ = static_cast<double>(ParseFixed(text, 1000, 0, 3'600'000)) / 1000;
                   });
    command.Switch("convolutions", convolutions_,
                   "Time the NITI paper's table of convolutions instead");
    command.Number("largest", largest_, 14, 224, "The largest input in that table");
    AddJsonFlag(command, json_);
    AddBackendFlags(command, backend_options_);
  }

  void Run() {
    if (convolutions_ && profiles_) throw InputError("give --convolutions or --profile, not both");
    std::optional<Model> file;
    if (!weights_path_.empty()) file = ReadModel(weights_path_);
    if (file && sizing_.describes_data())
      LogWarning("--input-shape and --class-count are not used, since a model file has its own");
    const auto named = [&] { return file ? file->architecture : sizing_.Fit(model_); };
    const Architecture architecture = convolutions_ ? EveryLayerArchitecture() : named();
    recipe_.batch = sizing_.batch();
    const auto backend =
        ChooseBackend(backend_options_, architecture, recipe_, LogWarning<std::string>);
    if (convolutions_)
      return BenchConvolutions(*backend, sizing_.batch(), static_cast<int>(largest_), json_);
    const FixedScales fixed = file ? FixedScalesOf(*file) : FixedScales();
    Weights weights = file ? std::move(file->weights) : InitialWeights(architecture, recipe_, 1);
    if (predicts_) recipe_.batch = 1;
    Profiler profiler(*backend);
    Backend& timed = profiles_ ? profiler : *backend;
    const double step = predicts_ ? MedianPrediction(timed, architecture, weights, fixed)
                                  : MedianStep(timed, architecture, weights);
    const double rate = recipe_.batch / step;
    const double gops =
        rate * static_cast<double>(OperationsPerSample(architecture, predicts_)) / 1e9;
    nlohmann::json result = profiles_ ? profiler.Report(architecture) : nlohmann::json::object();
    if (json_) {
      result.update({{"model", architecture.model().name},
                     {"parameters", architecture.parameters()},
                     {"backend", backend->name()},
                     {"batch", recipe_.batch},
                     {"seconds_per_step", step},
                     {"samples_per_second", rate},
                     {"gops", gops},
                     {"peak_bytes", PeakMemory()}});
      return PrintJson(result);
    }
    if (profiles_) PrintProfile(result);
    PrintLine(fmt::format(
        "{} on {}, batch {}: {:.2f} ms a step, {:.0f} samples/s, {:.0f} GOP/s, {} at most",
        architecture.model().name, backend->name(), recipe_.batch, 1000 * step, rate, gops,
        FormatBytes(PeakMemory())));
  }

 private:
  // Work is timed in groups that last a while, since a device may run behind its host.
  double Median(const std::function<void(int64_t count)>& work) const {
    const auto seconds_of = [&](int64_t count) {
      const Stopwatch clock;
      work(count);
      return clock.seconds();
    };
    seconds_of(1);
    // What a group takes besides its steps, such as loading and saving the weights.
    const double around = std::min(seconds_of(0), seconds_of(0));
    const auto group = std::max<int64_t>(1, std::llround(seconds_ / 5 / seconds_of(1)));
    std::vector<double> times;
    for (const Stopwatch clock; times.size() < 3 || clock.seconds() < seconds_;)
      times.push_back(std::max(seconds_of(group) - around, 1e-9) / static_cast<double>(group));
    std::ranges::sort(times);
    return times[times.size() / 2];
  }

  double MedianStep(Backend& backend, const Architecture& architecture, Weights& weights) const {
    const int64_t batches = samples_ == 0 ? 4 : CeilDiv<int64_t>(samples_, recipe_.batch);
    Trainer trainer(backend, architecture, recipe_);
    const Dataset data = SyntheticData(architecture, batches * recipe_.batch, 1);
    return Median([&](int64_t steps) {
      trainer.Train(weights, data, {.key = SeedKey(1), .index = 1, .count = 2, .steps = steps});
    });
  }

  double MedianPrediction(Backend& backend, const Architecture& architecture,
                          const Weights& weights, const FixedScales& fixed) const {
    Predictor predictor(backend, architecture, fixed);
    predictor.Load(weights);
    const Dataset one = SyntheticData(architecture, 1, 1);
    return Median([&](int64_t count) {
      while (count-- > 0) predictor.ForEach(one, nullptr);
    });
  }

  std::string weights_path_;
  bool predicts_ = false;
  bool profiles_ = false;
  std::string model_ = "vgg7";
  Recipe recipe_;
  SizingFlags sizing_;
  int64_t samples_ = 0;
  double seconds_ = 3;
  bool convolutions_ = false;
  int64_t largest_ = 224;
  bool json_ = false;
  BackendOptions backend_options_;
};

}  // namespace

void AddBench(Command& root) {
  root.Subcommand("bench", "Time whole training steps on random data").Runs<BenchCommand>();
}

}  // namespace niti
