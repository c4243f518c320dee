#include "core/task/detect/task.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

#include "core/base/text.h"
#include "core/task/detect/objective.h"
#include "core/task/map_task.h"
#include "core/task/scorer.h"

namespace niti {
namespace {

// One class's found boxes, in groups from the surest.
struct Findings {
  struct Group {
    double right = 0;
    double wrong = 0;
    int32_t confidence = 0;
  };

  // As COCO measures it: the mean, over 101 recalls, of the best precision at that recall or
  // beyond.
  double AveragePrecision() const {
    std::vector<std::pair<double, double>> curve;
    Group so_far;
    for (const Group& group : groups) {
      so_far = {so_far.right + group.right, so_far.wrong + group.wrong};
      if (group.right > 0)
        curve.emplace_back(so_far.right / labelled, so_far.right / (so_far.right + so_far.wrong));
    }
    double total = 0;
    double best = 0;
    for (int step = 100; step >= 0; --step) {
      for (; !curve.empty() && curve.back().first >= step * 0.01; curve.pop_back())
        best = std::max(best, curve.back().second);
      total += best;
    }
    return total / 101;
  }

  double labelled = 0;
  std::vector<Group> groups;
};

// A class with no labelled box has no average precision.
void PutMeanPrecision(std::span<const Findings> classes, Metrics& metrics) {
  double total = 0;
  double count = 0;
  for (const Findings& own : classes) {
    if (own.labelled == 0) continue;
    total += own.AveragePrecision();
    ++count;
  }
  if (count > 0) metrics["map50"] = total / count;
}

std::span<const Box> SureBoxes(const Decoded& decoded, const OutputSpec& spec) {
  return {decoded.boxes.begin(), std::ranges::partition_point(decoded.boxes, [&](const Box& box) {
            return box.confidence >= spec.min_confidence;
          })};
}

class BoxScorer final : public Scorer {
 public:
  explicit BoxScorer(const OutputSpec& spec)
      : spec_(spec), classes_(spec.classes.size()), counts_(spec.classes.size()) {}

  void Add(int32_t /*label*/, std::span<const int32_t> targets, const Decoded& decoded) override {
    const std::vector<Box> labelled = LabelledBoxes(targets);
    std::map<int32_t, int64_t> surplus;
    for (const Box& box : labelled) {
      ++classes_[box.label].labelled;
      --surplus[box.label];
    }
    for (const Box& box : SureBoxes(decoded, spec_)) {
      ++counts_[box.label].found;
      ++surplus[box.label];
    }
    for (const auto& [label, error] : surplus) counts_[label].error += std::abs(error);
    MatchBoxes(decoded.boxes, labelled, [&](const Box& box, bool is_right) {
      classes_[box.label].groups.push_back(
          {is_right ? 1.0 : 0, is_right ? 0 : 1.0, box.confidence});
    });
  }

  // This replaces the estimate from the sums.
  void AddMetrics(Metrics& metrics) override {
    for (Findings& own : classes_)
      std::ranges::stable_sort(own.groups, std::greater(), &Findings::Group::confidence);
    PutMeanPrecision(classes_, metrics);
  }

  void Describe(const MetricSums& /*metric_sums*/, EvaluationReport& report) const override {
    report.summary = Concat(FullText(report.metrics), ", on ", Counted(report.samples, "photo"));
    report.table = {{"CLASS", "BOXES", "FOUND", "COUNT ERROR", "AP50"}};
    report.left_aligned_columns = 1;
    for (size_t c = 0; c < classes_.size(); ++c) {
      const auto boxes = static_cast<int64_t>(classes_[c].labelled);
      const double precision = boxes > 0 ? classes_[c].AveragePrecision() : NAN;
      const double error =
          static_cast<double>(counts_[c].error) / static_cast<double>(report.samples);
      report.breakdown["classes"].push_back({{"name", spec_.classes[c]},
                                             {"boxes", boxes},
                                             {"found", counts_[c].found},
                                             {"count_error", error},
                                             {"ap50", precision}});
      report.table.push_back({Printable(spec_.classes[c]), Concat(boxes), Concat(counts_[c].found),
                              fmt::format("{:.2f}", error),
                              boxes > 0 ? fmt::format("{:.3f}", precision) : "-"});
    }
  }

 private:
  struct Counts {
    int64_t found = 0;
    int64_t error = 0;  // the sum over the photos
  };

  OutputSpec spec_;
  std::vector<Findings> classes_;
  std::vector<Counts> counts_;
};

class Detect final : public MapTask {
 public:
  const char* name() const override { return "detect"; }
  const Objective& objective() const override { return DetectObjective(); }
  LabelKind label_kind() const override { return LabelKind::kBoxes; }
  std::optional<MapHead> head() const override { return MapHead{8}; }

  int OutputCount(const OutputSpec& spec) const override {
    return static_cast<int>(spec.classes.size()) + kBoxChannels;
  }

  std::string DescribeOutputs(const OutputSpec& spec) const override {
    return "boxes of " + ListOf(spec.classes);
  }

  TaskDefaults Defaults(SampleKind /*samples*/) const override { return HeadDefaults(); }

  std::vector<MetricKind> metric_kinds() const override {
    return {{"map50", "mAP50", MetricFormat::kThreeDecimals, "niti_map50_ratio",
             "Mean average precision of the boxes at an overlap of 0.5, on the same data."}};
  }

  std::vector<HeadlineMetric> headlines() const override {
    return {{"map50", "mAP50"}, {"loss", "Loss"}};
  }

  void AddMetrics(const MetricSums& metric_sums, const OutputSpec& /*spec*/,
                  Metrics& metrics) const override {
    const std::vector<double> counts(metric_sums.details.begin(), metric_sums.details.end());
    std::vector<Findings> classes;
    for (size_t first = 0; first < counts.size(); first += kDetectionDetails) {
      Findings& own = classes.emplace_back(Findings{counts[first]});
      for (size_t at = first + kDetectionDetails - 2; own.groups.size() < kConfidenceBins; at -= 2)
        own.groups.push_back({counts[at], counts[at + 1]});
    }
    PutMeanPrecision(classes, metrics);
  }

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const override {
    return std::make_unique<BoxScorer>(spec);
  }

  int64_t usual_confidence() const override { return 300'000; }

  // The row of a photo in which nothing is found.
  std::vector<PredictedField> Fields(const Decoded& /*decoded*/,
                                     const OutputSpec& /*spec*/) const override {
    return {{"class", ""},  {"confidence", NAN}, {"left", NAN},        {"top", NAN},
            {"right", NAN}, {"bottom", NAN},     {"count", int64_t{0}}};
  }

  std::vector<std::vector<PredictedField>> Rows(const Decoded& decoded,
                                                const OutputSpec& spec) const override {
    const std::span<const Box> boxes = SureBoxes(decoded, spec);
    std::vector<std::vector<PredictedField>> rows(std::max<size_t>(boxes.size(), 1),
                                                  Fields(decoded, spec));
    for (size_t i = 0; i < boxes.size(); ++i) {
      const std::array<double, 5> numbers = NumbersOf(boxes[i], decoded, spec);
      rows[i].front().value = spec.classes[boxes[i].label];
      for (size_t k = 0; k < numbers.size(); ++k)
        rows[i][1 + k] = {rows[i][1 + k].name, numbers[k], k == 0 ? 4 : 1};
      rows[i].back().value = int64_t{std::ranges::count(boxes, boxes[i].label, &Box::label)};
    }
    return rows;
  }

  // The count of the boxes, and then each one's class, confidence and edges.
  void AppendNumbers(const Decoded& decoded, const OutputSpec& spec,
                     std::vector<double>& numbers) const override {
    const std::span<const Box> boxes = SureBoxes(decoded, spec);
    numbers.push_back(static_cast<double>(boxes.size()));
    for (const Box& box : boxes) {
      numbers.push_back(box.label);
      std::ranges::copy(NumbersOf(box, decoded, spec), std::back_inserter(numbers));
    }
  }

  std::vector<std::string> DecodingSteps(const OutputSpec& spec) const override {
    return {
        Concat("take sigmoid(v - 4) of a cell's first ", Counted(std::ssize(spec.classes), "value"),
               " as the classes' confidences"),
        "take its last four as a box, in cells: the centre's offset from the cell's, across and "
        "down, and log2 of half the width and of half the height",
        "drop a box that has over half its union in common with a surer one of its class"};
  }

 private:
  // Its confidence, and its edges in the photo's pixels.
  static std::array<double, 5> NumbersOf(const Box& box, const Decoded& decoded,
                                         const OutputSpec& spec) {
    const Shape& photo = decoded.photo.width > 0 ? decoded.photo : spec.input;
    const double across = static_cast<double>(photo.width) / kWholeSide;
    const double down = static_cast<double>(photo.height) / kWholeSide;
    return {static_cast<double>(box.confidence) / kMillion, box.left * across, box.top * down,
            box.right * across, box.bottom * down};
  }
};

}  // namespace

const Task& DetectTask() {
  static constexpr Detect kTask{};
  return kTask;
}

}  // namespace niti
