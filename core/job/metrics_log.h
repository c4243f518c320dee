#ifndef NITI_CORE_JOB_METRICS_LOG_H_
#define NITI_CORE_JOB_METRICS_LOG_H_

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <set>
#include <string>

#include "core/job/event_file.h"
#include "core/task/metrics.h"

namespace niti {

// Scores by epoch or round, and then by column, such as "validation_loss".
using MetricRows = std::map<int64_t, Metrics>;

// The columns for a model's scores on each kind of data.
Metrics MetricColumns(const Metrics& training, const Metrics& validation, const Metrics& test);

// A folder with one run's curves, as a CSV file and as TensorBoard's events. Not thread-safe.
class MetricsLog {
 public:
  struct Run {
    std::string id;    // the same whenever it is resumed; part of a file's name
    const char* unit;  // "epoch" or "round"
    int64_t done = 0;  // what the folder has of any later ones is dropped
  };

  // Continues the run's files. Those of another run are moved to a sub-folder. Throws InputError.
  MetricsLog(const std::filesystem::path& folder, const Run& run);

  // A row may come again, with more columns. A failure is a warning, since the training is worth
  // more than its curves, and the next call tries again.
  void Add(const MetricRows& rows);

 private:
  void ReadRows(int64_t done);
  std::string Line(int64_t step) const;
  void WriteRows(int64_t first);

  std::shared_ptr<void> lock_;
  std::filesystem::path table_;
  std::string unit_;
  std::unique_ptr<EventFile> events_;
  MetricRows rows_;
  std::set<std::string> columns_;
  // Where each row begins in the file, and at INT64_MAX its end. Empty if it must be written anew.
  std::map<int64_t, int64_t> offsets_;
  bool has_warned_ = false;
};

}  // namespace niti

#endif  // NITI_CORE_JOB_METRICS_LOG_H_
