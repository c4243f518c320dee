#include "core/nn/trainer.h"

#include <algorithm>

namespace niti {
namespace {

// The paper's loss gradient has 11 fraction bits, and loses 4 of them on the way to int8.
constexpr int kPaperLossShift = 4;

// How many bits rarer each class is than the commonest, counting one more sample in each.
std::vector<int32_t> Penalties(const Dataset& data, int classes, int64_t strength) {
  std::vector<uint64_t> counts(classes, 1);
  for (const int32_t label : data.labels) ++counts[label];
  const int64_t most = Log2(std::ranges::max(counts));
  std::vector<int32_t> penalties(classes);
  for (int i = 0; i < classes; ++i)
    penalties[i] = static_cast<int32_t>((most - Log2(counts[i])) * strength / kMillion);
  return penalties;
}

// Carries start at random, which makes every rounding unbiased.
std::vector<uint8_t> FirstCarries(RandomKey key, size_t tensor, int64_t size) {
  const RandomKey own = key.With(Purpose::kCarry, tensor);
  std::vector<uint8_t> carries(size);
  for (uint32_t i = 0; i < carries.size(); ++i) carries[i] = static_cast<uint8_t>(own.Bits(i));
  return carries;
}

}  // namespace

RandomKey PeriodKey(uint64_t seed, std::string_view worker, int64_t index) {
  return SeedKey(seed).With(Purpose::kWorker, index).WithText(worker);
}

Trainer::Trainer(Backend& backend, const Architecture& architecture, const Recipe& recipe)
    : backbone_(std::make_shared<FrozenBackbone>(backend, architecture, recipe.freeze)),
      network_(backend, architecture, backbone_->rest(), recipe, true),
      workspace_(network_.workspace()),
      error_(workspace_.arena.NewTensor(architecture.output_shape(), recipe.batch)),
      labels_(workspace_.arena.New<int32_t>(recipe.batch)),
      score_(workspace_.arena.New<Score>(1)) {
  if (recipe.adjust_logits > 0) penalties_ = workspace_.arena.New<int32_t>(architecture.outputs());
  if (recipe.proximal > 0) anchor_ = workspace_.arena.New<int8_t>(architecture.parameters());
}

void Trainer::Begin(const Weights& weights, const Dataset& data, RandomKey key) {
  Backend& backend = workspace_.backend;
  backbone_->Load(weights);
  network_.Load(weights);
  metric_sums_ = {};
  const Score zero;
  backend.Upload(score_, &zero, sizeof zero);
  if (anchor_ != nullptr) backend.Upload(anchor_, weights.values.data(), weights.values.size());
  if (penalties_ != nullptr) {
    const std::vector<int32_t> penalties =
        Penalties(data, error_.shape.channels, workspace_.recipe.adjust_logits);
    backend.Upload(penalties_, penalties.data(), penalties.size() * sizeof(int32_t));
  }
  for (size_t tensor = 0; tensor < workspace_.parameters.size(); ++tensor) {
    const Parameter& parameter = workspace_.parameters[tensor];
    if (parameter.carry == nullptr) continue;
    const std::vector<uint8_t> carry = FirstCarries(key, tensor, parameter.size);
    backend.Upload(parameter.carry, carry.data(), carry.size());
  }
}

void Trainer::FindClassError(const Batch& batch, const Tensor& logits, RandomKey key) {
  Backend& backend = workspace_.backend;
  const bool paper = workspace_.recipe.paper;
  backend.Upload(labels_, batch.labels.data(), batch.labels.size() * sizeof(int32_t));
  Accumulators sums = workspace_.sums;
  sums.shape = logits.shape;
  sums.batch = logits.batch;
  backend.LossGradient(logits, paper ? Softmax::kPaper : Softmax::kFractional,
                       {labels_, score_, penalties_}, sums);
  backend.Requantize(
      sums,
      {.rounding = Rounding::kStochastic, .key = key, .fixed_shift = paper ? kPaperLossShift : -1},
      nullptr, error_);
}

void Trainer::FindHostError(const HostLoss& loss, const Batch& batch, RandomKey key) {
  const OutputGradient gradient =
      loss.Gradient(batch, network_.ReadAccumulators(batch.size()), key, metric_sums_);
  const std::vector<int32_t> exponents(batch.size(), gradient.exponent);
  workspace_.backend.Upload(error_.data, gradient.values.data(), gradient.values.size());
  workspace_.backend.Upload(error_.exponents, exponents.data(), exponents.size() * sizeof(int32_t));
}

void Trainer::TakeStep(const Dataset& data, const Batch& batch, const Position& position,
                       RandomKey key) {
  Backend& backend = workspace_.backend;
  const Recipe& recipe = workspace_.recipe;
  workspace_.key = key;
  workspace_.rule = RuleAt(recipe, position);
  workspace_.pretrained_rule = RuleAt(recipe, position, recipe.pretrained_rate);
  const Tensor outputs = backbone_->Feed(data, batch, network_);
  error_.batch = outputs.batch;
  if (const HostLoss* loss = network_.architecture().objective().host_loss()) {
    FindHostError(*loss, batch, key.With(Purpose::kLoss));
  } else {
    FindClassError(batch, outputs, key.With(Purpose::kLoss));
  }
  network_.Backward(error_);

  if (anchor_ == nullptr) return;
  const std::vector<TensorInfo>& tensors = network_.architecture().tensors();
  for (size_t i = workspace_.first_trainable; i < tensors.size(); ++i) {
    backend.ProximalStep(anchor_ + tensors[i].offset, ProximalShareAt(recipe, position),
                         key.With(Purpose::kProximal, i), workspace_.parameters[i]);
  }
}

MetricSums Trainer::Train(Weights& weights, const Dataset& data, const Period& period,
                          const OnStep& on_step) {
  // A GPU refuses memory that it lacks. Of the host's, only the part that a batch fills is used.
  if (const int64_t batch = workspace_.recipe.batch; workspace_.backend.name() != "cuda")
    memory_.GrowTo(workspace_.arena.bytes() / batch * std::min(batch, data.size()));
  Begin(weights, data, period.key);
  const Objective& objective = network_.architecture().objective();
  BatchLoader loader(data, objective, workspace_.recipe, period.key, period.steps);
  for (int64_t step = 0; step < period.steps; ++step) {
    const Batch& batch = loader.Next();
    TakeStep(data, batch, {period.index, period.count, step, period.steps},
             period.key.With(Purpose::kStep, step));
    if (on_step && !on_step(std::ssize(batch.labels))) break;
  }
  network_.Save(weights);
  if (objective.host_loss() != nullptr) return metric_sums_;
  return {workspace_.arena.Read(score_, 1).front()};
}

std::vector<int32_t> Trainer::FineChange(const Weights& before, const Weights& after,
                                         RandomKey key) const {
  const std::vector<TensorInfo>& tensors = network_.architecture().tensors();
  std::vector<int32_t> change;
  for (size_t tensor = workspace_.first_trainable; tensor < tensors.size(); ++tensor) {
    const int64_t size = tensors[tensor].size;
    const uint8_t* carries = workspace_.parameters[tensor].carry;
    const std::vector<uint8_t> first = FirstCarries(key, tensor, size);
    const std::vector<uint8_t> last =
        carries == nullptr ? first : workspace_.arena.Read(carries, size);
    for (int64_t i = 0, at = tensors[tensor].offset; i < size; ++i, ++at)
      change.push_back((after.values[at] - before.values[at]) * 256 + last[i] - first[i]);
  }
  return change;
}

}  // namespace niti
