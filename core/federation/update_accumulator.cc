#include "core/federation/update_accumulator.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "core/arith/rounding.h"
#include "core/base/error.h"

namespace niti {
namespace {

constexpr int64_t kWholeFactor = 1 << 16;
constexpr int64_t kHighUnit = int64_t{1} << 32;
constexpr int kMeanShift = 16 - kSumFractionBits;

int32_t Term(int8_t code, int shift, int64_t factor) {
  return TruncatingShift(code * (factor << shift), kMeanShift);
}

// sum / count with kMeanShift more fraction bits, toward zero, without overflow.
int32_t Quotient(int64_t sum, int64_t count) {
  return static_cast<int32_t>(sum / count * (1 << kMeanShift) +
                              sum % count * (1 << kMeanShift) / count);
}

}  // namespace

int64_t UpdateAccumulator::ClipFactor(const Update& update) const {
  if (rules_.clip == 0) return kWholeFactor;
  uint64_t squares = 0;
  const int8_t* code = update.codes.data();
  for (size_t tensor = 0; tensor < layout_.sizes.size(); ++tensor) {
    uint64_t sum = 0;
    for (int64_t i = 0; i < layout_.sizes[tensor]; ++i, ++code)
      sum += static_cast<uint64_t>(*code * *code);
    squares += sum << (2 * update.shifts[tensor]);
  }
  // Both root mean squares have 8 fraction bits.
  const auto norm = static_cast<int64_t>(FloorSqrt((squares << 16) / layout_.size));
  const int64_t limit = rules_.clip * 256 / kMillion;
  return norm <= limit ? kWholeFactor : limit * kWholeFactor / norm;
}

bool UpdateAccumulator::Add(Update update, int64_t samples, int64_t staleness) {
  const int64_t clip = ClipFactor(update);
  // FedBuff's discount, 1 / sqrt(1 + staleness).
  const auto fresh = static_cast<int64_t>(FloorSqrt((uint64_t{1} << 32) / (1 + staleness)));
  const int64_t factor = clip * fresh / kWholeFactor;
  const int64_t weight = rules_.WeightOf(samples);
  weight_ += weight;
  if (rules_.aggregation != Aggregation::kMean) {
    kept_.push_back({std::move(update), factor});
    return clip < kWholeFactor;
  }
  MakeRoom(weight * Term(kMaxCode, std::ranges::max(update.shifts), factor));
  const int8_t* codes = update.codes.data();
  int32_t* low = low_.data();
  int64_t i = 0;
  for (size_t tensor = 0; tensor < layout_.sizes.size(); ++tensor) {
    std::array<int64_t, 2 * kMaxCode + 1> table{};
    int64_t* terms = &table[kMaxCode];
    for (int8_t code = -kMaxCode; code <= kMaxCode; ++code)
      terms[code] = weight * Term(code, update.shifts[tensor], factor);
    const int64_t end = i + layout_.sizes[tensor];
    if (high_.empty()) {
#pragma GCC unroll 4
      for (; i < end; ++i) low[i] += static_cast<int32_t>(terms[codes[i]]);
    }
    for (; i < end; ++i) AddAt(i, terms[codes[i]]);
  }
  return clip < kWholeFactor;
}

void UpdateAccumulator::MakeRoom(int64_t growth) {
  bound_ += growth;
  low_.resize(layout_.size);
  if (bound_ > INT32_MAX) high_.resize(layout_.size);
}

int64_t UpdateAccumulator::SumAt(int64_t index) const {
  return low_[index] + (high_.empty() ? 0 : high_[index] * kHighUnit);
}

void UpdateAccumulator::AddAt(int64_t index, int64_t term) {
  const int64_t sum = SumAt(index) + term;
  low_[index] = static_cast<int32_t>(sum);
  if (!high_.empty()) high_[index] = static_cast<int32_t>((sum - low_[index]) >> 32);
}

std::vector<int64_t> UpdateAccumulator::Sums(int64_t first, int64_t count) const {
  std::vector<int64_t> sums(count);
  for (int64_t i = 0; i < count; ++i) sums[i] = SumAt(first + i);
  return sums;
}

void CheckSums(const UpdateLayout& layout, std::span<const int64_t> sums, int64_t weight) {
  const int64_t most = weight * kMaxTerm;
  if (std::ssize(sums) != layout.size ||
      std::ranges::any_of(sums, [&](int64_t sum) { return sum < -most || sum > most; })) {
    throw InputError(
        "the partial sum has the wrong size, or is larger than its workers could make it");
  }
}

void UpdateAccumulator::Merge(std::span<const int64_t> sums, int64_t weight) {
  int64_t largest = 0;
  for (const int64_t sum : sums) largest = std::max(largest, std::abs(sum));
  MakeRoom(largest);
  for (int64_t i = 0; i < std::ssize(sums); ++i) AddAt(i, sums[i]);
  weight_ += weight;
}

// Each update counts once here, whatever its samples: a claim must not buy influence.
std::vector<int32_t> UpdateAccumulator::MiddleMean() const {
  const int64_t count = std::ssize(kept_);
  const int64_t most = (count - 1) / 2;
  const int64_t dropped = rules_.aggregation == Aggregation::kMedian
                              ? most
                              : std::min(most, count * rules_.trim / kMillion);
  std::vector<int32_t> result;
  result.reserve(layout_.size);
  std::vector<int32_t> terms(count);
  for (size_t tensor = 0; tensor < layout_.sizes.size(); ++tensor) {
    for (int64_t i = 0; i < layout_.sizes[tensor]; ++i) {
      for (int64_t k = 0; k < count; ++k) {
        terms[k] = Term(kept_[k].update.codes[result.size()], kept_[k].update.shifts[tensor],
                        kept_[k].factor);
      }
      std::ranges::sort(terms);
      result.push_back(
          Quotient(std::accumulate(terms.begin() + dropped, terms.end() - dropped, int64_t{0}),
                   count - 2 * dropped));
    }
  }
  return result;
}

std::vector<int32_t> UpdateAccumulator::TakeResult() {
  for (int64_t i = 0; i < size(); ++i) low_[i] = Quotient(SumAt(i), weight_);
  std::vector<int32_t> result = kept_.empty() ? std::move(low_) : MiddleMean();
  Clear();
  return result;
}

void UpdateAccumulator::Clear() {
  low_ = std::vector<int32_t>();
  high_ = std::vector<int32_t>();
  bound_ = 0;
  kept_.clear();
  weight_ = 0;
}

}  // namespace niti
