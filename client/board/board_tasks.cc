#include "client/board/board_tasks.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "client/ineligible.h"
#include "core/export/firmware_build.h"
#include "proto/codec.h"

namespace niti {
namespace {

template <typename Number>
std::vector<Number> ReadNumbers(const Board::Reader& read, int offset, int64_t count) {
  std::vector<Number> numbers(count);
  const std::string bytes = read(offset, static_cast<int>(count * sizeof(Number)));
  std::ranges::copy(bytes, reinterpret_cast<char*>(numbers.data()));
  return numbers;
}

MetricSums ReadSums(const Board::Reader& read, const Architecture& architecture, bool of_training) {
  MetricSums sums{ReadNumbers<Score>(read, 0, 1).front()};
  sums.details = ReadNumbers<int64_t>(
      read, sizeof(Score),
      of_training ? TrainingDetails(architecture) : EvaluationDetails(architecture));
  if (!IsPossible(EncodeScore(sums), architecture, of_training))
    throw BoardLost("its scores cannot be right");
  return sums;
}

}  // namespace

BoardTasks::BoardTasks(Board& board, const Architecture& architecture, int64_t held_share,
                       RandomKey split)
    : board_(board),
      architecture_(architecture),
      layout_(LayoutOf(architecture, board.build())),
      held_share_(held_share),
      split_(split) {}

std::optional<firmware::Status> BoardTasks::Do(
    firmware::Work work, firmware::Task task, const Weights* weights,
    const std::function<void(const Board::Reader&)>& take, const std::stop_token& abandon) {
  using enum firmware::State;
  work.task = task;
  work.samples = samples_;
  work.held_share = static_cast<int32_t>(held_share_);
  work.split_key = split_.state;
  const std::string image =
      weights == nullptr ? "" : ImageOf(architecture_, board_.build(), *weights, kUsualThreshold);
  const auto status = board_.Do(work, image, take, abandon);
  if (!status || status->state == kDone) return status;
  if (status->state == kBadSample) {
    throw Ineligible(
        "one of its samples is amiss; its gateway's log says which",
        Concat("the board's sample ", status->held_out,
               " has no values, or its label, a target or its exponent is out of range"),
        Ineligible::Until::kMachineIsMended);
  }
  if (status->state == kFewerSamples) throw BoardLost("it has fewer samples than it had");
  throw Ineligible("its firmware refuses the job's settings");
}

SampleCounts BoardTasks::Count() {
  const bool has_classes = LossOf(architecture_) == firmware::Loss::kCrossEntropy;
  samples_ = std::min<uint32_t>(board_.Check().samples, kMaxSamples);
  SampleCounts counts;
  const auto take = [&](const Board::Reader& read) {
    if (has_classes)
      counts.classes = ReadNumbers<int64_t>(read, sizeof(niti::Score), architecture_.outputs());
  };
  counts.held_out =
      Do({}, firmware::Task::kCount, nullptr, take, {}).value_or(firmware::Status()).held_out;
  counts.training = samples_ - counts.held_out;
  const auto is_possible = [&](int64_t count) { return count >= 0 && count <= counts.training; };
  if (counts.training < 0 || !std::ranges::all_of(counts.classes, is_possible) ||
      (has_classes && std::reduce(counts.classes.begin(), counts.classes.end()) != counts.training))
    throw BoardLost("its counts cannot be right");
  return counts;
}

std::optional<MetricSums> BoardTasks::Score(const Weights& weights, bool on_held_out,
                                            const std::stop_token& abandon) {
  MetricSums sums;
  const auto take = [&](const Board::Reader& read) { sums = ReadSums(read, architecture_, false); };
  const auto task = on_held_out ? firmware::Task::kScoreHeldOut : firmware::Task::kScoreTraining;
  return Do({}, task, &weights, take, abandon) ? std::optional(sums) : std::nullopt;
}

std::optional<Trained> BoardTasks::Train(const Weights& weights, const Recipe& recipe,
                                         const Period& period, bool finely,
                                         const std::stop_token& abandon) {
  Trained trained;
  const auto take = [&](const Board::Reader& read) {
    trained.score = ReadSums(read, architecture_, true);
    if (finely) {
      trained.fine_change = ReadFineChange(read, weights, period.key);
    } else {
      trained.update = ReadCodes(read);
    }
  };
  const auto task = finely ? firmware::Task::kTrain : firmware::Task::kTrainCodes;
  return Do(WorkOf(recipe, period), task, &weights, take, abandon) ? std::optional(trained)
                                                                   : std::nullopt;
}

Update BoardTasks::ReadCodes(const Board::Reader& read) const {
  Update update{
      std::vector<int8_t>(layout_.values),
      ReadNumbers<int32_t>(read, layout_.image() + firmware::Layout::kExponents, layout_.tensors)};
  UnpackCodes(read(layout_.image() + layout_.values_in_image(),
                   static_cast<int>(PackedSize(layout_.values))),
              update.codes);
  try {
    CheckUpdate(UpdateLayout(architecture_, board_.build().freeze), update);
  } catch (const InputError& error) {
    throw BoardLost(Concat("in its update, ", error.what()));
  }
  return update;
}

std::vector<int32_t> BoardTasks::ReadFineChange(const Board::Reader& read, const Weights& before,
                                                RandomKey key) const {
  const auto values =
      ReadNumbers<int8_t>(read, layout_.image() + layout_.values_in_image(), layout_.values);
  if (std::ranges::count(values, INT8_MIN) > 0) throw BoardLost("its weights are out of range");
  const int64_t start = architecture_.parameters() - layout_.values;
  std::vector<uint8_t> first(layout_.values);
  const std::vector<TensorInfo>& tensors = architecture_.tensors();
  for (size_t i = tensors.size() - layout_.tensors; i < tensors.size(); ++i)
    WriteFirstCarries(key, i, tensors[i].size, &first[tensors[i].offset - start]);
  const std::vector<uint8_t> last =
      layout_.has_carries ? ReadNumbers<uint8_t>(read, layout_.carries(), layout_.values) : first;
  std::vector<int32_t> change(layout_.values);
  for (size_t i = 0; i < change.size(); ++i)
    change[i] = FineChangeOf(before.values[start + i], values[i], first[i], last[i]);
  return change;
}

}  // namespace niti
