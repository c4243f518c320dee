#ifndef NITI_CORE_TASK_TASK_H_
#define NITI_CORE_TASK_TASK_H_

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "core/task/metrics.h"
#include "core/task/objective.h"
#include "core/task/signature.h"

// What a model is for. Code outside this folder asks a task these questions, and never which task
// it is. A new task is a folder with its Objective and its Task, and a row in registry.cc.
namespace niti {

inline constexpr const char* kMoreTasksFeature = "more-tasks";

class OnnxHead;
class Scorer;

// What readers look for beside each sample.
enum class LabelKind : uint8_t {
  kClass,        // one name, which becomes an index in Dataset::labels
  kNumbers,      // named numbers, which are standardised and become Dataset::targets
  kNormalOrNot,  // a flag, 0 or 1 in Dataset::labels; only normal samples are trained on
  kArrays,       // an array for each of the signature's outputs, which become Dataset::targets
  // A sample has any number of classes, and these become Dataset::targets too.
  kClassSet,  // a 1 or a 0 for each class
  kBoxes,     // see kBoxTargets
  kMask,      // see MaskTargets
};

// What a job's data says about its model's outputs. It is a view of a schema.
struct OutputSpec {
  Shape input;
  std::span<const std::string> classes;
  std::span<const std::string> targets;
  std::span<const double> target_mean;
  std::span<const double> target_deviation;
  int64_t threshold = 0;  // of a trained model whose objective has one
  bool imported = false;
  // From the signature, while an imported model has its own last layer.
  std::span<const OutputTensor> tensors;
  int values = 0;
  int horizon = 0;  // the rows that a forecast is of
  // These two are known once there is a model.
  Shape output;
  int64_t min_confidence = 0;  // of a class or a box that is named, in millionths
};

// What a task puts on a backbone, to answer for each cell of a grid.
struct MapHead {
  int stride = 8;          // the pixels from one cell to the next, if the backbone has such a stage
  bool is_solved = false;  // see ClosedForm
};

// What a reader found in rows that may be recordings.
struct RecordingFacts {
  bool windows_asked_for = false;  // by a series column or a stride
  bool labelled_by_file = false;
  bool has_breaks = false;  // a clock or blank lines show where recordings end
  bool has_order = false;   // a row follows from the one before
  int64_t usual_length = 1;

  bool are_recordings() const { return windows_asked_for || has_breaks || has_order; }
};

enum class SampleKind : uint8_t { kSingle, kWindow, kSound };

// A job's settings where the user gives none.
struct TaskDefaults {
  std::string model;
  std::map<std::string, std::string> settings;
  // For the tuned recipe, where the model's own defaults have none.
  std::map<std::string, std::string> rates;
  bool rates_override_built_in_models = false;
  std::string fine_tuning_rate;
  // An optimiser with its rates, unless the user names another.
  std::map<std::string, std::string> optimiser;
  // About how many steps to train alone: from nothing, and from a pretrained network. 0 if the
  // model decides.
  int64_t steps = 0;
  int64_t fine_tuning_steps = 0;
  bool shifts_sound = true;  // whether sound is augmented by moving it in time
};

// A metric that sums a model up, and how the dashboard shows it.
struct HeadlineMetric {
  const char* key;
  const char* title;
  bool is_share = false;
};

// One column of a prediction.
struct PredictedField {
  std::string name;
  std::variant<std::string, int64_t, double, bool> value;
  int decimals = -1;  // of a double in text; if negative, nine significant figures
};

class Task {
 public:
  // As in --task, and in files and messages between machines.
  virtual const char* name() const = 0;
  virtual const Objective& objective() const = 0;
  // For an imported network, whose inputs are never compressed.
  virtual const Objective& imported_objective() const { return objective(); }

  // What a worker or a relay must have, if release 0.2 lacks the task.
  virtual const char* feature() const { return nullptr; }

  // Reading data.

  virtual LabelKind label_kind() const = 0;
  bool has_classes() const { return label_kind() == LabelKind::kClass; }
  bool has_numeric_labels() const { return label_kind() == LabelKind::kNumbers; }
  bool has_array_labels() const { return label_kind() == LabelKind::kArrays; }
  bool has_class_sets() const { return label_kind() >= LabelKind::kClassSet; }
  bool has_annotations() const { return label_kind() >= LabelKind::kBoxes; }
  bool names_classes() const { return has_classes() || has_class_sets(); }
  // Whether its targets are the later rows of some of its inputs.
  virtual bool forecasts() const { return false; }
  // Whether a sample needs a label to be trained on.
  virtual bool is_supervised() const { return true; }
  // Whether outputs are compared with the input. That must then be compressed, so that no value is
  // cut off, unless each sample has its own exponent.
  virtual bool reconstructs_input() const { return false; }
  // The rows in a window, where the job names no number. It is 1 for no windows.
  virtual int UsualWindow(const RecordingFacts& facts) const;
  // Whether each row of a recording has its own answer, so that windows should skip few rows.
  virtual bool AnswersEachRow(bool /*labelled_by_file*/) const { return false; }

  // Starting a job.

  virtual std::optional<MapHead> head() const { return std::nullopt; }
  // The task that this one becomes when it is given a pretrained network for photos. May be null.
  virtual const Task* with_backbone() const { return nullptr; }
  virtual int OutputCount(const OutputSpec& spec) const = 0;
  // For the log: "classes a, b".
  virtual std::string DescribeOutputs(const OutputSpec& spec) const = 0;
  virtual TaskDefaults Defaults(SampleKind samples) const = 0;

  // Scoring. Every task also has the metric "loss".

  // The most telling come first.
  virtual std::vector<MetricKind> metric_kinds() const = 0;
  // The first that has a value is shown. The last must be one that workers measure as they train.
  virtual std::vector<HeadlineMetric> headlines() const = 0;
  // What a result is called when nothing was measured.
  virtual const char* score_noun() const { return "score"; }
  // Adds the metrics that follow from the sums of at least one sample. Their details may be empty,
  // as those of training are unless the objective reports them.
  virtual void AddMetrics(const MetricSums& metric_sums, const OutputSpec& spec,
                          Metrics& metrics) const = 0;
  // What `spec` views must outlive the scorer.
  virtual std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const = 0;

  // Predicting.

  // What the last layer's values are called in a model with no signature.
  virtual const char* output_name() const { return "output"; }
  // The columns that `niti predict` prints for a sample.
  virtual std::vector<PredictedField> Fields(const Decoded& decoded,
                                             const OutputSpec& spec) const = 0;
  // The same as rows, for a task that may have several answers for one sample.
  virtual std::vector<std::vector<PredictedField>> Rows(const Decoded& decoded,
                                                        const OutputSpec& spec) const {
    return {Fields(decoded, spec)};
  }
  // In millionths. It is 0 if the task names its answer however unsure it is.
  virtual int64_t usual_confidence() const { return 0; }
  // A sample's answer for programs: its class's index if the task has classes, its score if it has
  // a threshold, and otherwise a number for each output, unless the task says.
  virtual void AppendNumbers(const Decoded& decoded, const OutputSpec& spec,
                             std::vector<double>& numbers) const = 0;
  // Ends an exported graph with the nodes that decode its outputs.
  virtual void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const = 0;
  // What is left to the caller of such a graph. Each reads on from "The caller must".
  virtual std::vector<std::string> DecodingSteps(const OutputSpec& /*spec*/) const { return {}; }

 protected:
  ~Task() = default;
};

// All the metrics that follow from the sums. There are none without samples.
Metrics MetricsOf(const Task& task, const MetricSums& metric_sums, const OutputSpec& spec);

}  // namespace niti

#endif  // NITI_CORE_TASK_TASK_H_
