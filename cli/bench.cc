#include <fmt/core.h>
#include <sys/resource.h>

#include "cli/commands.h"
#include "cli/convolution_bench.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/values.h"
#include "core/nn/choose_backend.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"

namespace niti {
namespace {

// Multiplications and additions in a sample's three products. The first layer has no input
// gradient.
int64_t OperationsPerSample(const Architecture& architecture) {
  int64_t operations = 0;
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.weights >= 0) {
      operations +=
          (layer.weights == 0 ? 4 : 6) * layer.product().weights() * layer.output.pixels();
    }
  }
  return operations;
}

class BenchCommand {
 public:
  void Add(Command& command) {
    command.Text("model", "NAME|FILE", model_, "The model whose training steps are timed");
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
    const Architecture architecture =
        convolutions_ ? EveryLayerArchitecture() : sizing_.Fit(model_);
    recipe_.batch = sizing_.batch();
    const auto backend =
        ChooseBackend(backend_options_, architecture, recipe_, LogWarning<std::string>);
    if (convolutions_)
      return BenchConvolutions(*backend, sizing_.batch(), static_cast<int>(largest_), json_);
    const double step = MedianStep(*backend, architecture);
    const double rate = recipe_.batch / step;
    const double gops = rate * static_cast<double>(OperationsPerSample(architecture)) / 1e9;
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    if (json_) {
      return PrintJson({{"model", architecture.model().name},
                        {"parameters", architecture.parameters()},
                        {"backend", backend->name()},
                        {"batch", recipe_.batch},
                        {"seconds_per_step", step},
                        {"samples_per_second", rate},
                        {"gops", gops},
                        {"peak_bytes", usage.ru_maxrss * 1024}});
    }
    PrintLine(fmt::format(
        "{} on {}, batch {}: {:.2f} ms a step, {:.0f} samples/s, {:.0f} GOP/s, {} at most",
        architecture.model().name, backend->name(), recipe_.batch, 1000 * step, rate, gops,
        FormatBytes(usage.ru_maxrss * 1024)));
  }

 private:
  // Steps are timed in groups that last a while, since a device may run behind its host.
  double MedianStep(Backend& backend, const Architecture& architecture) const {
    const int64_t batches = samples_ == 0 ? 4 : CeilDiv<int64_t>(samples_, recipe_.batch);
    Trainer trainer(backend, architecture, recipe_);
    const Dataset data =
        SyntheticData(architecture.input(), architecture.outputs(), batches * recipe_.batch, 1);
    Weights weights = InitialWeights(architecture, recipe_, 1);
    const auto time_steps = [&](int64_t steps) {
      const Stopwatch clock;
      trainer.Train(weights, data, {.key = SeedKey(1), .index = 1, .count = 2, .steps = steps});
      return clock.seconds() / static_cast<double>(steps);
    };
    const auto group = std::max<int64_t>(1, std::llround(seconds_ / 5 / time_steps(1)));
    std::vector<double> times;
    for (const Stopwatch clock; times.size() < 3 || clock.seconds() < seconds_;)
      times.push_back(time_steps(group));
    std::ranges::sort(times);
    return times[times.size() / 2];
  }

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
