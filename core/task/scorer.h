#ifndef NITI_CORE_TASK_SCORER_H_
#define NITI_CORE_TASK_SCORER_H_

#include <cstdint>
#include <nlohmann/json.hpp>
#include <span>
#include <string>
#include <vector>

#include "core/task/metrics.h"
#include "core/task/objective.h"

namespace niti {

// How a model did on labelled data, for people and for programs.
struct EvaluationReport {
  int64_t samples = 0;
  Metrics metrics;
  std::string warning;  // may be empty

  // Results for the whole data that are not single numbers, such as a confusion matrix.
  nlohmann::json extras = nlohmann::json::object();
  // Results for each class or target.
  nlohmann::json breakdown = nlohmann::json::object();

  // As text, it is a line and then a table.
  std::string summary;
  std::vector<std::vector<std::string>> table;
  size_t left_aligned_columns = 2;
};

// Collects what only single samples can tell, in one evaluation on one machine.
class Scorer {
 public:
  virtual ~Scorer() = default;

  // The label is -1 where there is none.
  virtual void Add(int32_t /*label*/, std::span<const int32_t> /*targets*/,
                   const Decoded& /*decoded*/) {}

  // Adds the metrics that do not follow from sums.
  virtual void AddMetrics(Metrics& /*metrics*/) {}

  // Completes a report that has its samples and metrics.
  virtual void Describe(const MetricSums& metric_sums, EvaluationReport& report) const = 0;
};

}  // namespace niti

#endif  // NITI_CORE_TASK_SCORER_H_
