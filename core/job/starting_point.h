#ifndef NITI_CORE_JOB_STARTING_POINT_H_
#define NITI_CORE_JOB_STARTING_POINT_H_

#include <optional>

#include "core/job/defaults.h"
#include "core/job/init_file.h"
#include "core/job/job.h"
#include "core/model/model_file.h"

namespace niti {

// A new job, and its model before training.
struct Start {
  Job job;
  Model model;
  OpenChoices open;
  // The privacy that the first weights have spent. Nothing if they come with no claim.
  std::optional<Budget> spent = Budget{0, 0};
};

// What a job starts from. Its schema comes from the job's own settings first, then from the model
// that it fine-tunes, and last from data.
class StartingPoint {
 public:
  // Takes the settings that the user gave, and reads their model and init files. Throws InputError.
  explicit StartingPoint(Settings given, const Quantiser& quantiser = nullptr);

  // Those, with the task of the model that they start from.
  const Settings& given() const { return given_; }

  // The options under which to read data before the model exists.
  ReadOptions Reading(const ReadOptions& own) const;

  // Whether it has its inputs' scaling already, so that a summary needs only the labels.
  bool HasScaling() const;

  // False when the job says all there is to say about its data.
  bool NeedsData() const;

  // Throws InputError if the model does not fit the data.
  Start Build(std::span<const Summary> summaries, bool is_fleet) const;

  // The model as its file has it, with no data. Throws InputError if that leaves anything open.
  Model Convert() const;

  // The same for an ONNX file that an aggregator is to start from as it would from that file.
  // Changes `settings`, which are this job's without `init`, to suit.
  Model ConvertForQueue(Settings& settings) const;

  // For `evaluate`: the model exactly as it is. Throws InputError if a setting would change it.
  Start ForEvaluation() const;

 private:
  // Whether the earlier model's outputs may mean what this job's do.
  bool KeepsTask() const;
  void CheckTask() const;
  // The earlier model, if it is an imported regressor for the data's number of targets, now with
  // their names and scaling.
  std::optional<Model> WithTargetsOf(const Schema& seen) const;
  // `earlier` is null if there is no such model.
  Schema BuildSchema(std::span<const Summary> summaries, Schema seen, const Model* earlier) const;
  Schema SchemaAfter(const Model& earlier, const Schema& seen) const;
  std::vector<std::string> ClassesFor(const Model& earlier,
                                      const std::vector<std::string>& seen) const;
  Start Build(std::span<const Summary> summaries, bool is_fleet, bool from_scratch) const;
  void Continue(const Model& earlier, Start& start) const;

  Settings given_;
  Job job_;
  InitFile init_;
  bool from_scratch_ = false;
};

}  // namespace niti

#endif  // NITI_CORE_JOB_STARTING_POINT_H_
