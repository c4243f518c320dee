#include "core/task/detect/objective.h"

#include <array>
#include <map>

#include "core/base/error.h"

namespace niti {
namespace {

// A labelled box along one axis of the grid. Lengths are in cells, with 16 fraction bits.
struct BoxAxis {
  BoxAxis(int64_t low, int64_t high, int cells)
      : centre((low + high) * cells / 2),
        size(Max<int64_t>((high - low) * cells, kCertain / 8)),
        spread(Max<int64_t>(size / 8, kCertain / 2)),
        peak(static_cast<int>(Min<int64_t>(centre >> 16, cells - 1))),
        first(static_cast<int>(Max<int64_t>((centre - 3 * spread) >> 16, 0))),
        last(static_cast<int>(Min<int64_t>((centre + 3 * spread) >> 16, cells - 1))) {}

  int64_t OffsetFrom(int cell) const { return centre - (int64_t{cell} * kCertain + kCertain / 2); }

  int64_t GaussianAt(int cell) const {
    const int64_t deviations = OffsetFrom(cell) * kCertain / spread;
    return Decay(deviations * deviations >> 17);
  }

  int64_t centre;
  int64_t size;
  int64_t spread;
  int peak;  // the cell that has the centre
  int first;
  int last;
};

// One sample's loss and its gradient, which have 16 fraction bits.
class DetectionLoss {
 public:
  DetectionLoss(const OutputMap& map, std::span<const Box> boxes, std::span<int32_t> gradient)
      : map_(map),
        gradient_(gradient),
        heat_(gradient.size()),
        owners_(gradient.size() / map.channels) {
    for (const Box& box : boxes) Mark(box);
    std::vector<int64_t> totals(axes_.size());
    for (const Owner& owner : owners_) {
      if (owner.weight > 0) totals[owner.box] += owner.weight;
    }
    for (int cell = 0; cell < std::ssize(owners_); ++cell) {
      for (int label = 0; label < map.channels - kBoxChannels; ++label) AddFocal(cell, label);
      if (const Owner& owner = owners_[cell]; owner.weight > 0)
        AddBox(cell, axes_[owner.box], owner.weight * kCertain / totals[owner.box]);
    }
    loss_ = Min(loss_ / Max<int64_t>(std::ssize(boxes), 1), kMaxLoss);
  }

  int64_t loss() const { return loss_; }

 private:
  static constexpr int64_t kLeastWeight = kCertain / 8;

  // The box that a cell learns.
  struct Owner {
    size_t box = 0;
    int64_t weight = 0;
  };

  static int64_t Times(int64_t a, int64_t b) { return a * b / kCertain; }

  void Mark(const Box& box) {
    const BoxAxis across(box.left, box.right, map_.width);
    const BoxAxis down(box.top, box.bottom, map_.height);
    for (int y = down.first; y <= down.last; ++y) {
      for (int x = across.first; x <= across.last; ++x) {
        const int cell = y * map_.width + x;
        const int64_t weight =
            y == down.peak && x == across.peak
                ? kCertain
                : Min<int64_t>(Times(down.GaussianAt(y), across.GaussianAt(x)), kCertain - 1);
        int32_t& heat = heat_[cell * map_.channels + box.label];
        heat = Max(heat, static_cast<int32_t>(weight));
        if (weight > Max(owners_[cell].weight, kLeastWeight))
          owners_[cell] = {axes_.size(), weight};
      }
    }
    axes_.push_back({across, down});
  }

  // With q the probability of the wrong answer, the loss is q^2 times the cross-entropy. A cell
  // near a centre is hardly blamed for a yes.
  void AddFocal(int cell, int label) {
    const int at = cell * map_.channels + label;
    const bool is_centre = heat_[at] == kCertain;
    const int32_t logit = ClassLogit(map_, cell / map_.width, cell % map_.width, label);
    const int32_t wrong = is_centre ? -logit : logit;
    const int64_t q = Logistic(wrong);
    const int64_t far = Times(kCertain - heat_[at], kCertain - heat_[at]);
    const int64_t weight = Times(Times(q, q), is_centre ? kCertain : Times(far, far));
    if (weight == 0) return;
    const int64_t entropy = Softplus(wrong);
    loss_ += Times(weight, entropy);
    const auto slope = static_cast<int32_t>(Times(weight, q + 2 * Times(kCertain - q, entropy)));
    gradient_[at] = is_centre ? -slope : slope;
  }

  // Each error counts by about the share of the overlap that it loses, and is smoothed near zero.
  void AddBox(int cell, const std::array<BoxAxis, 2>& axes, int64_t weight) {
    const int y = cell / map_.width;
    const int x = cell % map_.width;
    const auto add = [&](int number, int64_t wanted, int64_t gain) {
      const int64_t error = Times(BoxNumber(map_, y, x, number) - wanted, gain);
      loss_ += Times(weight, error < 0 ? -error : error);
      gradient_[(cell + 1) * map_.channels - kBoxChannels + number] = static_cast<int32_t>(
          Times(weight, Times(gain, Clamp<int64_t>(4 * error, -kCertain, kCertain))));
    };
    for (int axis = 0; axis < 2; ++axis) {
      const BoxAxis& own = axes[axis];
      add(axis, own.OffsetFrom(axis == 0 ? x : y),
          (int64_t{4} << 32) / Max<int64_t>(own.size, 2 * kCertain));
      add(2 + axis, Log2(own.size) - 17 * kCertain, 3 * kCertain / 2);
    }
  }

  OutputMap map_;
  std::span<int32_t> gradient_;
  std::vector<int32_t> heat_;  // laid out as the map is
  std::vector<Owner> owners_;
  std::vector<std::array<BoxAxis, 2>> axes_;
  int64_t loss_ = 0;
};

class Detection final : public Objective, public HostLoss {
 public:
  void CheckOutputs(int outputs) const override {
    if (const int classes = outputs - kBoxChannels; classes < 1 || classes > kMostDetectedClasses) {
      throw InputError("a detector needs boxes of 1 to ", kMostDetectedClasses,
                       " classes, and the data has ", classes);
    }
  }

  const char* outputs_noun() const override { return "numbers for each cell"; }
  bool Takes(const Shape& output, const Shape& /*input*/, int outputs) const override {
    return output.channels == outputs;
  }
  Shape TargetShape(const Shape& /*input*/, int /*outputs*/) const override { return kBoxTargets; }
  const HostLoss* host_loss() const override { return this; }

  // A box that has mostly left the photo goes.
  void Augment(const Augmentation& move, const Shape& /*target_shape*/,
               std::span<int32_t> targets) const override {
    const auto moved = [](int32_t edge, int pixels, int side) {
      return static_cast<int32_t>(
          Clamp<int64_t>(edge - int64_t{pixels} * kWholeSide / side, 0, kWholeSide));
    };
    const std::vector<Box> boxes = LabelledBoxes(targets);
    std::ranges::fill(targets, 0);
    auto next = targets.begin();
    for (const Box& box : boxes) {
      Box own{box.label,
              moved(box.left, move.dx, move.input.width),
              moved(box.top, move.dy, move.input.height),
              moved(box.right, move.dx, move.input.width),
              moved(box.bottom, move.dy, move.input.height),
              0};
      if (4 * own.area() <= box.area()) continue;
      if (move.flip)
        own = {own.label, kWholeSide - own.right, own.top, kWholeSide - own.left, own.bottom, 0};
      for (const int32_t value : {own.label + 1, own.left, own.top, own.right, own.bottom})
        *next++ = value;
    }
  }

  OutputGradient Gradient(const Batch& batch, const BatchOutputs& outputs, RandomKey key,
                          MetricSums& metric_sums) const override {
    std::vector<int32_t> gradient(outputs.values.size());
    const int64_t size = outputs.sample_size();
    int64_t boxes = 0;
    for (int64_t n = 0; n < batch.size(); ++n) {
      const std::vector<Box> labelled = LabelledBoxes(batch.targets.of(n));
      boxes += std::ssize(labelled);
      ++metric_sums.samples;
      metric_sums.loss +=
          DetectionLoss(outputs.map(n), labelled, std::span(gradient).subspan(n * size, size))
              .loss();
    }
    return MeanGradient(gradient, 16, Max<int64_t>(boxes / batch.size(), 1), key);
  }

  void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
              MetricSums* metric_sums) const override {
    std::vector<Box> room(kMostFoundBoxes);
    for (int64_t n = 0; n < batch.size(); ++n) {
      const std::span<const Box> found =
          std::span(room).first(FindBoxes(outputs.map(n), kLeastConfidence, room.data()));
      visit(n, {.boxes = found});
      if (metric_sums != nullptr)
        AddSample(outputs.map(n), found, LabelledBoxes(batch.targets.of(n)), *metric_sums);
    }
  }

  int64_t DetailCount(int outputs) const override {
    return int64_t{kDetectionDetails} * (outputs - kBoxChannels);
  }

  bool AreDetailsPossible(const MetricSums& metric_sums) const override {
    for (size_t first = 0; first < metric_sums.details.size(); first += kDetectionDetails) {
      int64_t right = 0;
      for (int bin = 0; bin < kConfidenceBins; ++bin)
        AddDetail(metric_sums.details[first + 1 + 2 * bin], right);
      if (right > metric_sums.details[first]) return false;
    }
    return true;
  }

 private:
  void AddSample(const OutputMap& map, std::span<const Box> found, const std::vector<Box>& labelled,
                 MetricSums& metric_sums) const {
    std::vector<int32_t> unused(int64_t{map.height} * map.width * map.channels);
    ++metric_sums.samples;
    metric_sums.loss += DetectionLoss(map, labelled, unused).loss();
    std::vector<int64_t>& details = metric_sums.details;
    details.resize(DetailCount(map.channels));
    for (const Box& box : labelled) ++details[box.label * kDetectionDetails];
    MatchBoxes(found, labelled, [&](const Box& box, bool is_right) {
      const int64_t bin =
          Min<int64_t>(box.confidence * kConfidenceBins / kMillion, kConfidenceBins - 1);
      ++details[box.label * kDetectionDetails + 1 + 2 * bin + (is_right ? 0 : 1)];
    });
  }
};

}  // namespace

const Objective& DetectObjective() {
  static constexpr Detection kObjective{};
  return kObjective;
}

std::vector<Box> LabelledBoxes(std::span<const int32_t> targets) {
  std::vector<Box> boxes;
  for (; !targets.empty() && targets[0] > 0; targets = targets.subspan(kBoxTargets.channels))
    boxes.push_back({targets[0] - 1, targets[1], targets[2], targets[3], targets[4], 0});
  return boxes;
}

void MatchBoxes(std::span<const Box> found, std::vector<Box> labelled,
                const std::function<void(const Box&, bool)>& visit) {
  constexpr int kMostOfClass = 100;
  std::map<int32_t, int> counts;
  for (const Box& box : found) {
    if (++counts[box.label] > kMostOfClass) continue;
    Box* best = nullptr;
    int64_t most = kHalfOverlap;
    for (Box& other : labelled) {
      const int64_t overlap = other.label == box.label ? Overlap(box, other) : 0;
      if (overlap < most) continue;
      most = overlap;
      best = &other;
    }
    if (best != nullptr) best->label = -1;
    visit(box, best != nullptr);
  }
}

}  // namespace niti
