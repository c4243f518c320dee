#include "core/firmware/work_runner.h"

#include "core/arith/codes.h"
#include "core/arith/schedule.h"
#include "core/firmware/losses.h"

namespace niti::firmware {
namespace {

constexpr bool Trains(const Work& work) { return work.task >= Task::kTrain; }

// Within the limits of a job's settings, so that no sum overflows.
bool IsInRange(const Work& work, const Build& build) {
  constexpr int64_t kMostRate = 10 * kMillion;
  constexpr int64_t kMostMove = 4096;
  const auto is = [](int64_t value, int64_t least, int64_t most) {
    return value >= least && value <= most;
  };
  if (work.task > Task::kTrainCodes || !is(work.held_share, 0, kMillion)) return false;
  return !Trains(work) ||
         (is(work.periods, 1, 100 * kMillion) && is(work.period, 0, work.periods - 1) &&
          is(work.steps, 1, int64_t{1} << 42) && is(work.batch, 1, build.batch) &&
          is(work.update_bits, 1, 7) && is(work.rate, 0, kMostRate) &&
          is(work.final_rate, 0, kMostRate) && is(work.weight_decay, 0, kMillion) &&
          is(work.proximal, 0, kMostRate) && is(work.pretrained_rate, 0, kMillion) &&
          is(work.adjust_logits, 0, kMillion) && is(work.crop, 0, kMostMove) &&
          is(work.shift, 0, kMostMove) && work.samples > 0);
}

RateSchedule ScheduleFor(const Work& work, const Build& build) {
  return {build.paper != 0, build.optimiser != 0, static_cast<Rounding>(build.gradient_rounding),
          work.batch,       work.update_bits,     work.rate,
          work.final_rate,  work.weight_decay,    work.proximal};
}

// In training, a batch takes the exponent of its largest sample.
void AlignExponents(const Operand& input, int batch) {
  const auto size = static_cast<int>(input.type->shape.size());
  int most = INT32_MIN;
  for (int n = 0; n < batch; ++n) most = Max<int>(most, input.exponents[n]);
  for (int n = 0; n < batch; ++n) {
    int8_t* const sample = static_cast<int8_t*>(input.data) + n * size;
    const int shift = input.exponents[n] - most;
    for (int i = 0; shift != 0 && i < size; ++i)
      sample[i] = static_cast<int8_t>(Align(sample[i], shift));
    input.exponents[n] = most;
  }
}

}  // namespace

void WorkRunner::Begin(const Work& work, const void* image) {
  Drop();
  work_ = work;
  image_ = static_cast<const int8_t*>(image);
  state_ = IsInRange(work, context_.program->build) ? State::kBusy : State::kRefused;
  if (state_ == State::kRefused || !Count()) return;
  if (work.task == Task::kCount) {
    state_ = State::kDone;
    return;
  }
  if (Trains(work)) BeginTraining();
  __builtin_memset(context_.arena, 0, context_.layout().image());
}

// Sets the state if it cannot.
bool WorkRunner::TakeSample(uint32_t index, Sample& sample) {
  if (index >= context_.port->SampleCount()) {
    state_ = State::kFewerSamples;
    return false;
  }
  sample = context_.port->SampleAt(index);
  if (IsSound(context_, sample)) return true;
  state_ = State::kBadSample;
  held_out_ = index;
  return false;
}

// Parts the samples, checks them, and counts those that train in each class.
bool WorkRunner::Count() {
  if (work_.samples > context_.port->SampleCount()) {
    state_ = State::kFewerSamples;
    return false;
  }
  split_ = {{work_.split_key},
            static_cast<uint32_t>(work_.held_share),
            Max<uint32_t>(context_.port->SamplesInGroup(), 1)};
  for (uint32_t i = 0; i < work_.samples; ++i) held_out_ += split_.IsHeld(i) ? 1 : 0;
  if (held_out_ == work_.samples) held_out_ = split_.share = 0;
  __builtin_memset(context_.arena, 0, context_.layout().image());
  for (uint32_t i = 0; i < work_.samples; ++i) {
    Sample sample;
    if (!TakeSample(i, sample)) return false;
    if (context_.program->loss == Loss::kCrossEntropy && !split_.IsHeld(i))
      ++context_.details()[sample.label];
  }
  return true;
}

void WorkRunner::BeginTraining() {
  const Program& program = *context_.program;
  const Layout& layout = program.layout;
  if (image_ != context_.image()) __builtin_memcpy(context_.image(), image_, layout.image_bytes());
  for (int i = 0; layout.has_carries && i < layout.tensors; ++i) {
    const TensorPlace& tensor = program.tensors[i];
    WriteFirstCarries({work_.key}, tensor.number, tensor.size,
                      context_.At<uint8_t>(layout.carries() + tensor.offset));
  }
  if (program.trained.penalties < 0) return;
  const Operand penalties = context_.Trained(program.trained.penalties);
  const int classes = penalties.type->shape.channels;
  int64_t commonest = 0;
  for (int i = 0; i < classes; ++i) commonest = Max(commonest, context_.details()[i]);
  for (int i = 0; i < classes; ++i) {
    static_cast<int32_t*>(penalties.data)[i] =
        PenaltyOf(context_.details()[i], commonest, work_.adjust_logits);
  }
}

void WorkRunner::Step() {
  if (!Trains(work_)) return ScoreNext();
  TrainNext();
  if (state_ != State::kBusy || ++step_ < work_.steps) return;
  if (work_.task == Task::kTrainCodes) WriteCodes();
  state_ = State::kDone;
}

void WorkRunner::ScoreNext() {
  const Program& program = *context_.program;
  while (step_ < work_.samples && split_.IsHeld(step_) != (work_.task == Task::kScoreHeldOut))
    ++step_;
  if (step_ == work_.samples) {
    state_ = State::kDone;
    return;
  }
  Sample sample;
  if (!TakeSample(step_++, sample)) return;
  const Operand input = context_.Predicted(program.predicted.input);
  __builtin_memcpy(input.data, sample.values, input.type->shape.size());
  *input.exponents = sample.exponent;
  RunPlan(WithImage(program.prediction, image_), Phase::kForward, {}, context_.arena);
  ScorePrediction(context_, sample);
}

Augmentation WorkRunner::MoveOf(int n) const {
  const Shape& shape = context_.Predicted(context_.program->predicted.input).type->shape;
  return AugmentationLimits{work_.crop, work_.shift, work_.flip != 0}.Draw(shape, {work_.key},
                                                                           step_, n);
}

// Takes the step's samples through any frozen backbone. Returns how many, or 0 if one is amiss.
int WorkRunner::GatherBatch() {
  const Program& program = *context_.program;
  const uint32_t training = work_.samples - held_out_;
  const int64_t per_pass = CeilDiv<int64_t>(training, work_.batch);
  const auto first = static_cast<uint32_t>(step_ % per_pass * work_.batch);
  const auto batch = static_cast<int>(Min<uint32_t>(work_.batch, training - first));
  const RandomKey order = RandomKey{work_.key}.With(Purpose::kShuffle, step_ / per_pass);
  const Operand input = context_.Trained(program.trained.input);
  const auto size = static_cast<int>(input.type->shape.size());
  for (int n = 0; n < batch; ++n) {
    const uint32_t row = split_.TrainingAt(PermutedAt(first + n, training, order));
    context_.At<uint32_t>(program.rows)[n] = row;
    Sample sample;
    if (!TakeSample(row, sample)) return 0;
    if (program.trained.labels >= 0)
      static_cast<int32_t*>(context_.Trained(program.trained.labels).data)[n] = sample.label;
    int8_t* const to = static_cast<int8_t*>(input.data) + n * size;
    if (program.predicted.features < 0) {
      CopyMoved(sample.values, MoveOf(n), to);
      input.exponents[n] = sample.exponent;
      continue;
    }
    const Operand raw = context_.Predicted(program.predicted.input);
    CopyMoved(sample.values, MoveOf(n), static_cast<int8_t*>(raw.data));
    *raw.exponents = sample.exponent;
    Plan backbone = program.prediction;
    backbone.node_count = program.backbone_nodes;
    RunPlan(backbone, Phase::kForward, {}, context_.arena);
    const Operand features = context_.Predicted(program.predicted.features);
    __builtin_memcpy(to, features.data, size);
    input.exponents[n] = *features.exponents;
  }
  AlignExponents(input, batch);
  return batch;
}

// For the losses that are not in the plan.
bool WorkRunner::TakeLoss(int batch, RandomKey key) {
  const Operand sums = context_.Trained(context_.program->trained.accumulators);
  for (int n = 0; n < batch; ++n) {
    Sample sample;
    if (!TakeSample(context_.At<uint32_t>(context_.program->rows)[n], sample)) return false;
    TakeResiduals(context_, sample, MoveOf(n),
                  static_cast<int32_t*>(sums.data) + n * sums.type->shape.size(),
                  sums.exponents[n]);
  }
  WriteResidualGradient(context_, batch, key.With(Purpose::kLoss));
  return true;
}

void WorkRunner::TrainNext() {
  const Program& program = *context_.program;
  const RateSchedule schedule = ScheduleFor(work_, program.build);
  const Position position{work_.period, work_.periods, step_, work_.steps};
  StepState step;
  step.batch = GatherBatch();
  if (step.batch == 0) return;
  step.key = RandomKey{work_.key}.With(Purpose::kStep, step_);
  step.rule = schedule.RuleAt(position);
  step.pretrained_rule = schedule.RuleAt(position, work_.pretrained_rate);
  const Plan plan = WithImage(program.training, context_.image());
  RunPlan(plan, Phase::kForward, step, context_.arena);
  if (program.loss != Loss::kCrossEntropy && !TakeLoss(step.batch, step.key)) return;
  RunPlan(plan, Phase::kBackward, step, context_.arena);
  if (work_.proximal > 0) TakeProximalStep(step.key, schedule.ProximalShareAt(position));
}

// Op::kProximalStep, with the image that the work started from as its anchor.
void WorkRunner::TakeProximalStep(RandomKey key, int32_t share) const {
  for (int t = 0; t < context_.layout().tensors; ++t) {
    const TensorPlace& tensor = context_.program->tensors[t];
    const RandomKey own = key.With(Purpose::kProximal, tensor.number);
    const int first = context_.layout().values_in_image() + tensor.offset;
    int8_t* const weights = context_.image() + first;
    for (int i = 0; i < tensor.size; ++i)
      weights[i] = ProximalWeight(weights[i], image_[first + i], share, own.Bits(i));
  }
}

void WorkRunner::WriteCodes() const {
  const Layout& layout = context_.layout();
  int8_t* const values = context_.image() + layout.values_in_image();
  for (int t = 0; t < layout.tensors; ++t) {
    const TensorPlace& tensor = context_.program->tensors[t];
    context_.At<int32_t>(layout.image() + Layout::kExponents)[t] =
        EncodeChange(image_ + layout.values_in_image() + tensor.offset, values + tensor.offset,
                     tensor.size, {work_.key}, t, values + tensor.offset);
  }
  PackCodes(values, layout.values, reinterpret_cast<char*>(values));
}

}  // namespace niti::firmware
