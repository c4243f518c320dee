#include "core/task/residual_objective.h"

#include "core/arith/residual.h"

namespace niti {

std::vector<int32_t> ResidualObjective::NumbersOf(const BatchOutputs& outputs) {
  std::vector<int32_t> numbers(outputs.values.size());
  auto next = numbers.begin();
  for (int64_t n = 0; n < std::ssize(outputs.exponents); ++n) {
    for (const int32_t value : outputs.of(n)) *next++ = OutputOf(value, outputs.exponents[n]);
  }
  return numbers;
}

void ResidualObjective::VisitNumbers(const BatchOutputs& outputs, const Visit& visit) {
  const std::vector<int32_t> numbers = NumbersOf(outputs);
  const int64_t size = outputs.sample_size();
  for (int64_t n = 0; n < std::ssize(outputs.exponents); ++n)
    visit(n, {.values = std::span(numbers).subspan(n * size, size)});
}

int64_t ResidualObjective::MeanSquare(std::span<const int32_t> residuals) {
  int64_t squares = 0;
  for (const int64_t residual : residuals) squares += residual * residual;
  return squares / std::ssize(residuals);
}

std::vector<int32_t> ResidualObjective::Residuals(const Batch& batch, const BatchOutputs& outputs,
                                                  MetricSums* metric_sums) const {
  std::vector<int32_t> residuals = NumbersOf(outputs);
  SubtractTargets(batch, residuals);
  if (metric_sums == nullptr) return residuals;
  const int64_t size = outputs.sample_size();
  metric_sums->details.resize(DetailCount(static_cast<int>(size)));
  for (int64_t n = 0; n < batch.size(); ++n) {
    const std::span<const int32_t> own = std::span(residuals).subspan(n * size, size);
    const int64_t mean_square = MeanSquare(own);
    ++metric_sums->samples;
    metric_sums->loss += Min(mean_square >> (kScoreBits - 16), kMaxLoss);
    AddDetails(own, batch.targets.of(n), metric_sums->details);
  }
  return residuals;
}

OutputGradient ResidualObjective::Gradient(const Batch& batch, const BatchOutputs& outputs,
                                           RandomKey key, MetricSums& metric_sums) const {
  std::vector<int32_t> gradient = Residuals(batch, outputs, &metric_sums);
  for (int32_t& value : gradient) value = Clamp(value, -kHuberDelta, kHuberDelta);
  return MeanGradient(gradient, kTargetBits, outputs.sample_size(), key);
}

}  // namespace niti
