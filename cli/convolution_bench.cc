#include "cli/convolution_bench.h"

#include <fmt/core.h>

#include <algorithm>

#include "cli/output.h"
#include "core/graph/sample_convolution.h"

namespace niti {
namespace {

constexpr std::array kFloatFormats = {std::pair{"float32", FloatFormat::kFloat32},
                                      std::pair{"tf32", FloatFormat::kTensorFloat32},
                                      std::pair{"float16", FloatFormat::kFloat16}};

constexpr std::array kPasses = {std::pair{"forward", Op::kConv},
                                std::pair{"input_gradient", Op::kConvBackward},
                                std::pair{"weight_gradient", Op::kWeightGradient}};

double MedianSeconds(const std::function<void()>& work) {
  work();
  std::vector<double> times;
  for (const Stopwatch total; times.size() < 3 || total.seconds() < 0.3;) {
    const Stopwatch clock;
    work();
    times.push_back(clock.seconds());
  }
  std::ranges::sort(times);
  return times[times.size() / 2];
}

}  // namespace

void BenchConvolutions(Backend& backend, int batch, int largest, bool json) {
  if (int64_t{batch} * largest * largest * 128 > INT32_MAX) {
    throw InputError("--batch ", batch, " is too large for inputs of ", largest,
                     "; lower it, or --largest");
  }
  nlohmann::json results;
  std::vector<std::vector<std::string>> rows = {{"INPUT", "a (ms)", "e (ms)", "g (ms)"}};
  for (int size = 14; size <= largest; size *= 2) {
    const ConvPlan plan{.shape = {{size, size, 64}, {3, 3, 1, 1, 1, 1}, 128},
                        .max_batch = batch,
                        .non_negative_input = true};
    nlohmann::json result = {{"input", size}};
    rows.push_back({Concat(size)});
    const auto record = [&](const std::string& key, const std::function<void()>& work) {
      const double seconds = MedianSeconds(work);
      result[key + "_seconds"] = seconds;
      rows.back().push_back(fmt::format("{:.2f}", 1000 * seconds));
    };
    for (const auto& [name, op] : kPasses) {
      SampleConvolution sample(backend, plan, op);
      record(name, [&] { sample.Run(); });
    }
    for (const auto& [name, format] : kFloatFormats) {
      const std::vector<std::function<void()>> floats = backend.FloatBaseline(plan, format);
      for (size_t i = 0; i < floats.size(); ++i) {
        record(Concat(name, "_", kPasses.at(i).first), floats[i]);
        if (size == 14) rows.front().push_back(Concat(name, std::array{" a", " e", " g"}.at(i)));
      }
    }
    results.push_back(result);
  }
  if (json)
    return PrintJson({{"backend", backend.name()}, {"batch", batch}, {"convolutions", results}});
  PrintTable(rows, 0);
}

}  // namespace niti
