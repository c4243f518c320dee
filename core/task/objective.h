#ifndef NITI_CORE_TASK_OBJECTIVE_H_
#define NITI_CORE_TASK_OBJECTIVE_H_

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "core/arith/board_loss.h"
#include "core/arith/loss.h"
#include "core/arith/random.h"
#include "core/task/batch.h"

// The integer half of a task, which is all that training and prediction need. It knows nothing of
// networks or back ends. The other half is in core/task/task.h.
namespace niti {

inline constexpr int kMaxClasses = 10000;
inline constexpr int32_t kLeastConfidence = 20'000;  // of a box that is scored, in millionths

// How a model did on some samples. It is all sums, so those of many workers add up exactly.
struct MetricSums : Score {
  std::vector<int64_t> details;  // each objective says what its own are
};

// Stops growing before it would overflow.
inline void AddDetail(int64_t more, int64_t& total) { total += std::min(more, INT64_MAX - total); }

// The gradient of a batch's loss with respect to the outputs.
struct OutputGradient {
  std::vector<int8_t> values;
  int exponent = 0;
};

// What a model says of one sample. An objective sets the parts that it has, and they last only
// while the sample is visited.
struct Decoded {
  Logits logits{};
  std::span<const int32_t> values;
  int64_t score = 0;              // to compare with a threshold
  std::span<const Box> boxes;     // from the surest, down to kLeastConfidence
  std::span<const uint8_t> mask;  // a class for each pixel of the input
  // The predictor sets these for every objective: the last layer's values, times 2^exponent.
  std::span<const int32_t> outputs;
  int exponent = 0;
  // These come from the sample's reader, if it has them.
  Shape photo{0, 0, 0};                 // before it was resized
  std::span<const double> last_values;  // from which a forecast is measured
};

// A last layer that is solved for, from sums over the samples, and is never trained. It is a
// convolution of one pixel, with a bias.
class ClosedForm {
 public:
  struct Layer {
    std::vector<int8_t> weights;
    std::vector<int8_t> bias;
    int weight_exponent = 0;
    int bias_exponent = 0;
  };

  virtual int64_t SumCount(int channels) const = 0;
  // Adds the layer's inputs for a batch to the details.
  virtual void Add(const Batch& inputs, int channels, MetricSums& metric_sums) const = 0;
  // Takes any SumCount sums that are not negative.
  virtual Layer Solve(std::span<const int64_t> sums, int channels) const = 0;

 protected:
  ~ClosedForm() = default;
};

// A loss that is computed on the host, and so is written once for all back ends.
class HostLoss {
 public:
  // Also adds the batch to `metric_sums`. The outputs are accumulators, and `key` is for rounding.
  virtual OutputGradient Gradient(const Batch& batch, const BatchOutputs& outputs, RandomKey key,
                                  MetricSums& metric_sums) const = 0;

 protected:
  ~HostLoss() = default;
};

// In these methods, `outputs` is the number that the data asks for, such as its count of classes.
class Objective {
 public:
  using Visit = std::function<void(int64_t sample, const Decoded&)>;

  // Throws InputError if no model can have so many.
  virtual void CheckOutputs(int /*outputs*/) const {}
  // What messages call them: "classes".
  virtual const char* outputs_noun() const = 0;

  // What the last layer must give for one sample.
  virtual Shape OutputShape(const Shape& /*input*/, int outputs) const { return {1, 1, outputs}; }
  // An objective of maps takes a grid of any size.
  virtual bool Takes(const Shape& output, const Shape& input, int outputs) const {
    return output == OutputShape(input, outputs);
  }
  virtual Shape TargetShape(const Shape& /*input*/, int /*outputs*/) const { return kNoTargets; }

  // Changes one sample's targets to suit its augmented input. Most targets stay as they are.
  virtual void Augment(const Augmentation& /*augmentation*/, const Shape& /*target_shape*/,
                       std::span<int32_t> /*targets*/) const {}

  // Null for softmax cross-entropy against the batch's labels, which the back end computes.
  virtual const HostLoss* host_loss() const = 0;

  // The same loss on a microcontroller. Nothing if a board cannot train for this.
  virtual std::optional<firmware::Loss> board_loss() const { return std::nullopt; }

  // Null unless the last layer is solved for. Its sums then take the place of training's details.
  virtual const ClosedForm* closed_form() const { return nullptr; }

  // Whether int8 outputs are too coarse. The last layer must then have weights.
  virtual bool needs_accumulators() const {
    return host_loss() != nullptr || closed_form() != nullptr;
  }

  // Visits each sample in order. Unless `metric_sums` is null, the batch has its labels or targets,
  // and is added to them.
  virtual void Decode(const Batch& batch, const BatchOutputs& outputs, const Visit& visit,
                      MetricSums* metric_sums) const = 0;

  // The length of MetricSums::details after an evaluation.
  virtual int64_t DetailCount(int /*outputs*/) const { return 0; }
  // Whether the metrics of training need the details too.
  virtual bool reports_training_details() const { return false; }
  // Whether some samples could have given these details. There are DetailCount, none negative.
  virtual bool AreDetailsPossible(const MetricSums& /*metric_sums*/) const { return true; }

  // Whether a model keeps a threshold on Decoded::score, which is fitted after training.
  virtual bool has_threshold() const { return false; }
  // The score that at most `millionths` of the evaluated samples are above. Nothing if there is no
  // threshold, or if the sums do not tell.
  virtual std::optional<int64_t> FitThreshold(const MetricSums& /*metric_sums*/,
                                              int64_t /*millionths*/) const {
    return std::nullopt;
  }

 protected:
  ~Objective() = default;
};

// The objective of a model that names none.
const Objective& DefaultObjective();

// The total of the details, which stops growing as AddDetail does.
int64_t TotalOfDetails(const MetricSums& metric_sums);

// For details in threes: the size of two sets, and of what they share.
bool AreOverlapsPossible(std::span<const int64_t> details);

// Rounds a gradient to int8 stochastically, with one exponent for the whole batch.
OutputGradient RequantizeGradient(std::span<const int32_t> gradient, int exponent, RandomKey key);

// The same for residuals with `bits` fraction bits, `size` to a sample. It is nearly that of their
// mean square, so that one rate suits any number of outputs.
inline OutputGradient MeanGradient(std::span<const int32_t> residuals, int bits, int64_t size,
                                   RandomKey key) {
  return RequantizeGradient(residuals, -bits - (BitWidth(size) - 1), key);
}

}  // namespace niti

#endif  // NITI_CORE_TASK_OBJECTIVE_H_
