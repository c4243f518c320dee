#include "core/federation/partition.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <utility>

#include "core/arith/loss.h"
#include "core/base/error.h"
#include "core/nn/recipe.h"
#include "core/nn/shuffle.h"

namespace niti {
namespace {

constexpr int64_t kUnit = 1 << 16;

// -log2 of a uniform number, with 16 fraction bits.
int64_t ExponentialDraw(RandomKey key, uint32_t index) {
  return 32 * kUnit - Log2(key.Bits(index) | 1);
}

// A gamma variate, up to a constant factor, with 32 fraction bits: a sum of exponentials for the
// whole part of alpha, and Johnk's method for its fraction.
int64_t GammaDraw(int64_t alpha, RandomKey key) {
  uint32_t index = 0;
  int64_t sum = 0;
  for (int64_t i = 0; i < alpha / kMillion; ++i) sum += ExponentialDraw(key, index++) * kUnit;
  const int64_t fraction = alpha % kMillion;
  while (fraction != 0) {
    const int64_t x = ExponentialDraw(key, index++) * kMillion / fraction;
    const int64_t y = ExponentialDraw(key, index++) * kMillion / (kMillion - fraction);
    if (NegativePowerOfTwo(x) + NegativePowerOfTwo(y) > kUnit) continue;
    // 2^-x / (2^-x + 2^-y), from terms that are scaled so that the larger is 1.
    const int64_t least = Min(x, y);
    const int64_t total = NegativePowerOfTwo(x - least) + NegativePowerOfTwo(y - least);
    const int64_t share = (NegativePowerOfTwo((x - least) % kUnit) << 32) / total >>
                          Min<int64_t>((x - least) / kUnit, 62);
    return sum + share * ExponentialDraw(key, index) / kUnit;
  }
  return sum;
}

// Each part's share of one class, which is at `place` in a random order of all `classes`.
std::vector<int64_t> SharesOf(const PartitionRule& rule, int parts, int64_t place, int64_t classes,
                              RandomKey key) {
  std::vector<int64_t> shares(parts);
  for (int64_t part = 0; part < parts; ++part) {
    if (rule.kind == PartitionRule::Kind::kDirichlet) {
      shares[part] = GammaDraw(rule.alpha, key.With(part)) + 1;
      continue;
    }
    // Parts take runs of classes in turn. Each lap starts one class later, so that pairs vary.
    const int64_t start = part * rule.classes + part / CeilDiv(classes, rule.classes);
    shares[part] = ((place - start) % classes + classes) % classes < rule.classes ? 1 : 0;
  }
  return shares;
}

void Distribute(std::span<const uint32_t> samples, std::span<const int64_t> shares,
                std::vector<std::vector<uint32_t>>& partitions) {
  const int64_t total = std::accumulate(shares.begin(), shares.end(), int64_t{0});
  const int shift = Max(0, BitWidth(total) - 31);
  int64_t running = 0;
  int64_t next = 0;
  for (size_t part = 0; part < partitions.size(); ++part) {
    running += shares[part];
    for (; next < (running >> shift) * std::ssize(samples) / (total >> shift); ++next)
      partitions[part].push_back(samples[next]);
  }
}

// Each of these takes one class's samples, from the latest.

// Whole recordings are held out, unless one is too much of the class.
void HoldLatest(const Dataset& data, std::span<const uint32_t> samples, int64_t share,
                std::vector<bool>& is_held) {
  const int64_t count = std::ssize(samples);
  const int64_t wanted = CeilDiv(count * share, kMillion);
  int64_t end = wanted;
  while (end > 0 && end < count &&
         data.times[samples[end]].recording == data.times[samples[end - 1]].recording)
    ++end;
  if (4 * (end - wanted) > count || end == count) end = Min(wanted, count - 1);
  for (const uint32_t n : samples.first(end)) is_held[n] = true;
}

// Multiples of the golden ratio spread evenly. They need no key, so simulated workers that share
// out one log hold out the same stretches of it.
void HoldStretches(std::span<const uint32_t> samples, int64_t share, std::vector<bool>& is_held) {
  constexpr int64_t kStretches = 20;
  for (int64_t i = 0; i < std::ssize(samples); ++i)
    is_held[samples[i]] = (i * kStretches / std::ssize(samples) + 1) * 618'034 % kMillion < share;
}

std::vector<bool> HeldSamples(const Dataset& data, int64_t share, RandomKey key) {
  constexpr size_t kFewestToPart = 4;
  std::vector<bool> is_held(data.size());
  if (data.hold_out == HoldOutWay::kAtRandom || share == 0) {
    for (uint32_t n = 0; n < data.size(); ++n)
      is_held[n] = key.Below(data.stretches.empty() ? n : data.stretches[n], kMillion) < share;
    return is_held;
  }
  std::map<int32_t, std::vector<uint32_t>> classes;
  for (uint32_t n = 0; n < data.size(); ++n) classes[data.labels[n]].push_back(n);
  for (auto& [label, samples] : classes) {
    if (samples.size() < kFewestToPart) continue;
    std::ranges::sort(samples, std::greater(), [&](uint32_t n) { return data.times[n].rank; });
    if (data.hold_out == HoldOutWay::kLatest) {
      HoldLatest(data, samples, share, is_held);
    } else {
      HoldStretches(samples, share, is_held);
    }
  }
  return is_held;
}

}  // namespace

std::vector<std::vector<uint32_t>> Partition(std::span<const int32_t> labels, int parts,
                                             const PartitionRule& rule, uint64_t seed) {
  if (parts > std::ssize(labels))
    throw InputError(labels.size(), " samples cannot be split into ", parts, " parts");
  const RandomKey key = SeedKey(seed).With(Purpose::kPartition);
  const std::vector<uint32_t> shuffled = Permutation(std::ssize(labels), key);
  std::vector<std::vector<uint32_t>> partitions(parts);
  if (rule.kind == PartitionRule::Kind::kIid) {
    Distribute(shuffled, std::vector<int64_t>(parts, 1), partitions);
  } else {
    std::vector<std::vector<uint32_t>> by_class(std::ranges::max(labels) + 1);
    for (const uint32_t sample : shuffled) by_class[labels[sample]].push_back(sample);
    std::erase_if(by_class, [](const auto& samples) { return samples.empty(); });
    const int64_t classes = std::ssize(by_class);
    if (rule.kind == PartitionRule::Kind::kClasses &&
        (rule.classes > classes || rule.classes * parts < classes)) {
      throw InputError("classes:", rule.classes, " cannot cover ", classes, " classes with ", parts,
                       " parts; choose ", CeilDiv<int64_t>(classes, parts), " to ", classes);
    }
    const std::vector<uint32_t> order = Permutation(classes, key.With(0));
    for (int64_t place = 0; place < classes; ++place) {
      Distribute(by_class[order[place]], SharesOf(rule, parts, place, classes, key.With(1 + place)),
                 partitions);
    }
  }
  for (std::vector<uint32_t>& part : partitions) {
    if (!part.empty()) continue;
    auto& largest = *std::ranges::max_element(partitions, {}, &std::vector<uint32_t>::size);
    part.push_back(largest.back());
    largest.pop_back();
  }
  for (std::vector<uint32_t>& part : partitions) std::ranges::sort(part);
  return partitions;
}

std::vector<std::vector<uint32_t>> Partition(const Dataset& data, int parts,
                                             const PartitionRule& rule, uint64_t seed) {
  if (data.stretches.empty()) return Partition(data.labels, parts, rule, seed);
  std::vector<uint32_t> starts;
  std::vector<int32_t> labels;
  for (uint32_t n = 0; n < data.size(); ++n) {
    if (n > 0 && data.stretches[n] == data.stretches[n - 1]) continue;
    starts.push_back(n);
    labels.push_back(data.labels[n]);
  }
  if (parts > std::ssize(starts))
    throw InputError(starts.size(), " stretches of recording cannot be split into ", parts,
                     " parts");
  starts.push_back(data.size());
  std::vector<std::vector<uint32_t>> partitions = Partition(labels, parts, rule, seed);
  for (std::vector<uint32_t>& part : partitions) {
    for (const uint32_t stretch : std::exchange(part, {})) {
      for (uint32_t n = starts[stretch]; n < starts[stretch + 1]; ++n) part.push_back(n);
    }
  }
  return partitions;
}

HeldOut HoldOut(const Dataset& data, int64_t share, RandomKey key) {
  const std::vector<uint32_t>& stretches = data.stretches;
  std::vector<uint32_t> training;
  std::vector<uint32_t> validation;
  const std::vector<bool> is_held = HeldSamples(data, share, key);
  for (uint32_t n = 0; n < data.size(); ++n) (is_held[n] ? validation : training).push_back(n);
  if (training.empty()) std::swap(training, validation);
  if (stretches.empty() || share == 0) return {data.Subset(training), data.Subset(validation)};
  if (validation.empty() && data.times.empty() && stretches.front() != stretches.back()) {
    const auto last =
        training.begin() + (std::ranges::find(stretches, stretches.back()) - stretches.begin());
    validation.assign(last, training.end());
    training.erase(last, training.end());
  }
  const auto overlap = [&](uint32_t first, uint32_t second) {
    return data.sample(second) <
           data.sample(first) + Max(data.shape.size(), data.reach * data.pitch);
  };
  std::vector<uint32_t> apart;
  for (const uint32_t n : training) {
    const auto next = std::ranges::lower_bound(validation, n);
    if ((next == validation.end() || !overlap(n, *next)) &&
        (next == validation.begin() || !overlap(next[-1], n)))
      apart.push_back(n);
  }
  if (apart.empty()) return {data, data.Subset({})};
  return {data.Subset(apart), data.Subset(validation)};
}

}  // namespace niti
