#include "cli/profiler.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

#include "cli/output.h"
#include "core/base/text.h"
#include "core/base/time.h"

namespace niti {
namespace {

constexpr size_t kTimesKept = 255;

// In the order of Op.
constexpr std::array kOperationNames = {"conv",
                                        "conv backward",
                                        "add",
                                        "multiply",
                                        "global pool",
                                        "global pool backward",
                                        "function",
                                        "function backward",
                                        "resample",
                                        "product",
                                        "interleave",
                                        "pixel sums",
                                        "layer norm",
                                        "cross-entropy",
                                        "scale",
                                        "requantize",
                                        "relu backward",
                                        "max pool",
                                        "max pool backward",
                                        "dropout",
                                        "weight gradient",
                                        "bias gradient",
                                        "centre",
                                        "normalise",
                                        "update",
                                        "proximal step"};
static_assert(kOperationNames.size() == static_cast<size_t>(Op::kProximalStep) + 1);

// The best of several, since a peak is what nothing disturbs.
double PeakGops(const std::function<int64_t()>& work) {
  double best = 0;
  for (const Stopwatch all; all.seconds() < 0.1;) {
    const Stopwatch clock;
    const auto products = static_cast<double>(work());
    best = std::max(best, 2 * products / clock.seconds() / 1e9);
  }
  return best;
}

struct Cost {
  double seconds = 0;
  double operations = 0;
};

}  // namespace

Kernel Profiler::Prepare(const Node& node) {
  return [this, &timed = nodes_.emplace_back(node),
          kernel = KernelFor(inner_, node)](const KernelCall& call) {
    const Stopwatch clock;
    kernel(call);
    char byte = 0;
    inner_.Download(&byte, probe_.get(), 1);
    const double seconds = clock.seconds();
    if (timed.seconds.size() < kTimesKept) timed.seconds.emplace_back();
    timed.seconds[timed.runs++ % kTimesKept] = seconds;
    timed.batch = call.step.batch;
  };
}

nlohmann::json Profiler::Report(const Architecture& architecture) {
  nlohmann::json report = {{"nodes", nlohmann::json::array()}};
  if (const auto work = inner_.PeakWork()) report["peak_gops"] = PeakGops(work);
  for (auto& [node, seconds, runs, batch] : nodes_) {
    if (runs == 0) continue;
    std::ranges::sort(seconds);
    const ConvShape& conv = node.attributes.conv.shape;
    report["nodes"].push_back(
        {{"layer", node.layer < 0 ? "" : architecture.layers()[node.layer].name},
         {"operation", Concat(kOperationNames[static_cast<int>(node.op)],
                              node.fuses_function ? " + function" : "")},
         {"kernel", inner_.Supports(node) ? inner_.KernelName(node) : "portable"},
         {"shape", node.shape.size() > 1 ? ToString(node.shape) : ""},
         {"seconds", seconds[seconds.size() / 2]},
         {"operations",
          IsConv(node.op) ? 2 * conv.weights() * conv.output().pixels() * batch : 0}});
  }
  return report;
}

void PrintProfile(const nlohmann::json& report) {
  const double peak = report.value("peak_gops", 0.0);
  double all = 0;
  for (const nlohmann::json& node : report["nodes"]) all += node["seconds"].get<double>();
  const auto row = [&](std::vector<std::string> cells, const Cost& cost) {
    cells.push_back(fmt::format("{:.4f}", 1000 * cost.seconds));
    cells.push_back(fmt::format("{:.1f}%", 100 * cost.seconds / all));
    cells.push_back(peak > 0 && cost.operations > 0
                        ? fmt::format("{:.0f}%", cost.operations / cost.seconds / 1e7 / peak)
                        : "-");
    return cells;
  };
  std::vector<std::vector<std::string>> rows = {
      {"LAYER", "OPERATION", "KERNEL", "SHAPE", "MS", "SHARE", "OF PEAK"}};
  std::map<std::vector<std::string>, Cost> totals;
  for (const nlohmann::json& node : report["nodes"]) {
    const Cost cost{node["seconds"], node["operations"]};
    rows.push_back(row({node["layer"], node["operation"], node["kernel"], node["shape"]}, cost));
    Cost& total = totals[{node["operation"].get<std::string>(), node["kernel"].get<std::string>()}];
    total = {total.seconds + cost.seconds, total.operations + cost.operations};
  }
  PrintTable(rows, 4);
  PrintLine("");
  std::vector<std::pair<std::vector<std::string>, Cost>> sorted(totals.begin(), totals.end());
  std::ranges::sort(sorted, std::greater(), [](const auto& total) { return total.second.seconds; });
  rows = {{"OPERATION", "KERNEL", "MS", "SHARE", "OF PEAK"}};
  for (const auto& [names, cost] : sorted) rows.push_back(row(names, cost));
  PrintTable(rows, 2);
  PrintLine(peak > 0 ? fmt::format("\nthe peak is {:.0f} GOP/s", peak) : "");
}

}  // namespace niti
