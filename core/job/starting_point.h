#ifndef NITI_CORE_JOB_STARTING_POINT_H_
#define NITI_CORE_JOB_STARTING_POINT_H_

#include <span>
#include <string>
#include <vector>

#include "core/job/init_file.h"
#include "core/job/job.h"
#include "core/model/model_file.h"

namespace niti {

// What a job starts from. Its schema comes from the job's own settings first, then from the model
// that it fine-tunes, and last from data.
class StartingPoint {
 public:
  // Reads the job's model and init files. Throws InputError.
  explicit StartingPoint(Job job);

  // The options under which to read data before the model exists.
  ReadOptions Reading(const ReadOptions& own) const;

  // False when the job says all there is to say about its data.
  bool NeedsData() const;

  // The model before training. Throws InputError if it does not fit the data.
  Model Build(std::span<const Summary> summaries) const;

  // The model as its file has it, with no data. Throws InputError if that leaves anything open.
  Model Convert() const;

 private:
  Schema BuildSchema(std::span<const Summary> summaries) const;
  std::vector<std::string> ClassesFor(const Model& earlier,
                                      const std::vector<std::string>& seen) const;
  void Continue(const Model& earlier, Model& model) const;

  Job job_;
  InitFile init_;
};

}  // namespace niti

#endif  // NITI_CORE_JOB_STARTING_POINT_H_
