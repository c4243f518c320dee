#include "core/nn/trainer.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "core/arith/codes.h"
#include "core/base/error.h"

namespace niti {
namespace {

std::vector<int32_t> Penalties(const Dataset& data, int classes, int64_t strength) {
  const std::vector<int64_t> counts = data.ClassCounts(classes);
  const int64_t commonest = std::ranges::max(counts);
  std::vector<int32_t> penalties(classes);
  for (int i = 0; i < classes; ++i) penalties[i] = PenaltyOf(counts[i], commonest, strength);
  return penalties;
}

std::vector<uint8_t> FirstCarries(RandomKey key, size_t tensor, int64_t size) {
  std::vector<uint8_t> carries(size);
  WriteFirstCarries(key, tensor, size, carries.data());
  return carries;
}

}  // namespace

RandomKey PeriodKey(uint64_t seed, std::string_view worker, int64_t index) {
  return SeedKey(seed).With(Purpose::kWorker, index).WithText(worker);
}

Trainer::Trainer(Backend& backend, const Architecture& architecture, const Recipe& recipe)
    : recipe_(recipe),
      uses_host_memory_(backend.has_host_memory()),
      backbone_(std::make_shared<FrozenBackbone>(backend, architecture, recipe.freeze)),
      network_(backend, architecture, TrainingGraph(architecture, backbone_->rest(), recipe)) {
  if (architecture.objective().closed_form() != nullptr &&
      backbone_->rest().first + 1 != backbone_->rest().end)
    throw InputError("this task solves for the last layer alone; leave --freeze out");
}

void Trainer::Begin(const Weights& weights, const Dataset& data, RandomKey key) {
  const Architecture& architecture = network_.architecture();
  const NetworkValues& values = network_.values();
  CompiledGraph& compiled = network_.compiled();
  backbone_->Load(weights);
  network_.Load(weights);
  metric_sums_ = {};
  if (values.score) compiled.Write(values.score, std::array{Score()});
  if (values.penalties)
    compiled.Write(values.penalties,
                   Penalties(data, architecture.outputs(), recipe_.adjust_logits));
  for (size_t i = 0; i < values.parameters.size(); ++i) {
    const ParameterValues& parameter = values.parameters[i];
    const TensorInfo& tensor = architecture.tensors()[i];
    if (parameter.anchor) compiled.Write(parameter.anchor, weights.of(tensor));
    if (parameter.carries) compiled.Write(parameter.carries, FirstCarries(key, i, tensor.size));
  }
}

// In training, a batch takes the exponent of its largest sample. Returns false if they all have it,
// and otherwise leaves the result in `aligned_`.
bool Trainer::AlignExponents(const Batch& batch) {
  const auto [least, most] = std::ranges::minmax(batch.exponents);
  if (least == most) return false;
  const int64_t size = std::ssize(batch.values) / batch.size();
  aligned_.values.resize(batch.values.size());
  aligned_.exponents.assign(batch.size(), most);
  for (int64_t n = 0; n < batch.size(); ++n) {
    const int8_t* sample = &batch.values[n * size];
    const int shift = batch.exponents[n] - most;
    std::transform(sample, sample + size, &aligned_.values[n * size],
                   [shift](int8_t value) { return static_cast<int8_t>(Align(value, shift)); });
  }
  return true;
}

void Trainer::TakeStep(const Dataset& data, const Batch& batch, const Position& position,
                       RandomKey key) {
  const NetworkValues& values = network_.values();
  CompiledGraph& compiled = network_.compiled();
  const Batch& features = backbone_->Features(data, batch);
  if (values.labels) compiled.Write(values.labels, batch.labels);
  const RateSchedule schedule = ScheduleOf(recipe_, position.period);
  network_.Forward(AlignExponents(features) ? aligned_ : features,
                   {.key = key,
                    .rule = schedule.RuleAt(position),
                    .pretrained_rule = schedule.RuleAt(position, recipe_.pretrained_rate),
                    .proximal_share = schedule.ProximalShareAt(position)});
  if (const HostLoss* loss = network_.architecture().objective().host_loss()) {
    const OutputGradient gradient =
        loss->Gradient(batch, network_.ReadOutputs(), key.With(Purpose::kLoss), metric_sums_);
    compiled.Write(values.output_gradient, gradient.values);
    compiled.WriteExponents(values.output_gradient, std::vector(batch.size(), gradient.exponent));
  }
  network_.Backward();
}

MetricSums Trainer::SumFeatures(const ClosedForm& form, const Dataset& data,
                                const OnStep& on_step) {
  const int channels = network_.architecture().output_shape().channels;
  Batch batch;
  for (int64_t first = 0; first < data.size(); first += recipe_.batch) {
    std::vector<uint32_t> samples(std::min<int64_t>(recipe_.batch, data.size() - first));
    std::iota(samples.begin(), samples.end(), first);
    data.Gather(samples, batch);
    form.Add(backbone_->Features(data, batch), channels, metric_sums_);
    if (on_step && !on_step(batch.size())) break;
  }
  return metric_sums_;
}

void SolveLastLayer(const Architecture& architecture, const MetricSums& training,
                    Weights& weights) {
  const ClosedForm* form = architecture.objective().closed_form();
  if (form == nullptr || training.details.empty()) return;
  const LayerInfo& last = architecture.layers().back();
  const ClosedForm::Layer solved = form->Solve(training.details, last.input.channels);
  std::ranges::copy(solved.weights, weights.of(architecture.tensors()[last.weights]).begin());
  std::ranges::copy(solved.bias, weights.of(architecture.tensors()[last.bias]).begin());
  weights.exponents[last.weights] = solved.weight_exponent;
  weights.exponents[last.bias] = solved.bias_exponent;
}

MetricSums Trainer::Train(Weights& weights, const Dataset& data, const Period& period,
                          const OnStep& on_step) {
  // A GPU refuses memory that it lacks. Of the host's, only the part that a batch fills is used.
  if (const int64_t batch = recipe_.batch; uses_host_memory_)
    memory_.GrowTo(network_.compiled().arena_bytes() / batch * std::min(batch, data.size()));
  Begin(weights, data, period.key);
  if (const ClosedForm* form = network_.architecture().objective().closed_form())
    return SumFeatures(*form, data, on_step);
  BatchLoader loader(data, network_.architecture().objective(), recipe_, period.key, period.steps);
  for (int64_t step = 0; step < period.steps; ++step) {
    const Batch& batch = loader.Next();
    TakeStep(data, batch, {period.index, period.count, step, period.steps},
             period.key.With(Purpose::kStep, step));
    if (on_step && !on_step(std::ssize(batch.labels))) break;
  }
  network_.Save(weights);
  const ValueId score = network_.values().score;
  return score ? MetricSums{network_.compiled().Read<Score>(score).front()} : metric_sums_;
}

std::vector<int32_t> Trainer::FineChange(const Weights& before, const Weights& after,
                                         RandomKey key) const {
  const std::vector<TensorInfo>& tensors = network_.architecture().tensors();
  std::vector<int32_t> change;
  for (size_t tensor = 0; tensor < tensors.size(); ++tensor) {
    const ParameterValues& parameter = network_.values().parameters[tensor];
    if (!parameter.trains) continue;
    const int64_t size = tensors[tensor].size;
    const std::vector<uint8_t> first = FirstCarries(key, tensor, size);
    const std::vector<uint8_t> last =
        parameter.carries ? network_.compiled().Read<uint8_t>(parameter.carries) : first;
    for (int64_t i = 0, at = tensors[tensor].offset; i < size; ++i, ++at)
      change.push_back(FineChangeOf(before.values[at], after.values[at], first[i], last[i]));
  }
  return change;
}

}  // namespace niti
