#include "core/model/metrics.h"

#include <memory>

#include "core/model/model_file.h"
#include "core/task/scorer.h"

namespace niti {
namespace {

MetricSums ScoreEachSample(Predictor& predictor, const Dataset& data, Scorer& scorer) {
  return predictor.Evaluate(data, [&](int64_t n, const Decoded& decoded) {
    scorer.Add(data.labels[n], data.targets.of(n), decoded);
  });
}

}  // namespace

Metrics MetricsOf(const MetricSums& metric_sums, const Schema& schema) {
  return MetricsOf(schema.task(), metric_sums, schema.output_spec());
}

Metrics EvaluateModel(Predictor& predictor, const Dataset& data, const Schema& schema) {
  const std::unique_ptr<Scorer> scorer = schema.task().NewScorer(schema.output_spec());
  Metrics metrics = MetricsOf(ScoreEachSample(predictor, data, *scorer), schema);
  scorer->AddMetrics(metrics);
  return metrics;
}

EvaluationReport ReportOnModel(Predictor& predictor, const Dataset& data, const Model& model) {
  const std::unique_ptr<Scorer> scorer = model.schema.task().NewScorer(OutputSpecOf(model));
  const MetricSums metric_sums = ScoreEachSample(predictor, data, *scorer);
  EvaluationReport report{.samples = data.size(), .metrics = MetricsOf(metric_sums, model.schema)};
  scorer->AddMetrics(report.metrics);
  scorer->Describe(metric_sums, report);
  return report;
}

}  // namespace niti
