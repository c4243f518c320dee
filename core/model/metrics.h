#ifndef NITI_CORE_MODEL_METRICS_H_
#define NITI_CORE_MODEL_METRICS_H_

#include "core/data/schema.h"
#include "core/nn/predictor.h"
#include "core/task/metrics.h"

// Scores a model on a data set, as its task asks.
namespace niti {

struct EvaluationReport;
struct Model;

Metrics MetricsOf(const MetricSums& metric_sums, const Schema& schema);

// Evaluates, and adds what only single samples can tell.
Metrics EvaluateModel(Predictor& predictor, const Dataset& data, const Schema& schema);

// The same with the task's whole report. The predictor has the model's weights.
EvaluationReport ReportOnModel(Predictor& predictor, const Dataset& data, const Model& model);

}  // namespace niti

#endif  // NITI_CORE_MODEL_METRICS_H_
