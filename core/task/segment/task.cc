#include "core/task/segment/task.h"

#include <fmt/core.h>

#include "core/base/text.h"
#include "core/task/map_task.h"
#include "core/task/overlaps.h"
#include "core/task/scorer.h"
#include "core/task/segment/objective.h"

namespace niti {
namespace {

class MaskScorer final : public Scorer {
 public:
  explicit MaskScorer(std::span<const std::string> classes) : classes_(classes) {}

  void Describe(const MetricSums& metric_sums, EvaluationReport& report) const override {
    report.summary = Concat(FullText(report.metrics), ", on ", Counted(report.samples, "photo"));
    report.table = {{"CLASS", "PIXELS", "IOU"}};
    report.left_aligned_columns = 1;
    const std::vector<ClassOverlap> overlaps = OverlapsIn(metric_sums.details);
    for (size_t c = 0; c < overlaps.size(); ++c) {
      const int64_t pixels = metric_sums.details[3 * c];
      const double iou = overlaps[c].iou();
      report.breakdown["classes"].push_back(
          {{"name", classes_[c]}, {"pixels", pixels}, {"iou", iou}});
      report.table.push_back({Printable(classes_[c]), Concat(pixels), fmt::format("{:.3f}", iou)});
    }
  }

 private:
  std::span<const std::string> classes_;
};

class Segment final : public MapTask {
 public:
  const char* name() const override { return "segment"; }
  const Objective& objective() const override { return SegmentObjective(); }
  LabelKind label_kind() const override { return LabelKind::kMask; }
  std::optional<MapHead> head() const override { return MapHead{4}; }

  int OutputCount(const OutputSpec& spec) const override {
    return static_cast<int>(spec.classes.size());
  }

  std::string DescribeOutputs(const OutputSpec& spec) const override {
    return "masks of " + ListOf(spec.classes);
  }

  TaskDefaults Defaults(SampleKind /*samples*/) const override { return HeadDefaults(); }

  std::vector<MetricKind> metric_kinds() const override {
    return {
        {"mean_iou", "mean IoU", MetricFormat::kThreeDecimals, "niti_mean_iou_ratio",
         "The mean over the classes of their pixels' intersection over union, on the same data."}};
  }

  std::vector<HeadlineMetric> headlines() const override {
    return {{"mean_iou", "Mean IoU"}, {"loss", "Loss"}};
  }

  void AddMetrics(const MetricSums& metric_sums, const OutputSpec& /*spec*/,
                  Metrics& metrics) const override {
    if (!metric_sums.details.empty())
      metrics["mean_iou"] = MeanOver(OverlapsIn(metric_sums.details), &ClassOverlap::iou);
  }

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const override {
    return std::make_unique<MaskScorer>(spec.classes);
  }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& spec) const override {
    std::vector<double> counts(spec.classes.size());
    for (const uint8_t label : decoded.mask) ++counts[label];
    std::vector<PredictedField> fields;
    fields.reserve(counts.size());
    for (size_t c = 0; c < counts.size(); ++c)
      fields.push_back({"share_" + spec.classes[c], counts[c] / std::ssize(decoded.mask), 4});
    return fields;
  }

  // Each pixel's class.
  void AppendNumbers(const Decoded& decoded, const OutputSpec& /*spec*/,
                     std::vector<double>& numbers) const override {
    numbers.insert(numbers.end(), decoded.mask.begin(), decoded.mask.end());
  }

  std::vector<std::string> DecodingSteps(const OutputSpec& /*spec*/) const override {
    return {
        "enlarge the map to the photo, bilinearly, and give each pixel its largest channel's "
        "class"};
  }
};

}  // namespace

const Task& SegmentTask() {
  static constexpr Segment kTask{};
  return kTask;
}

}  // namespace niti
