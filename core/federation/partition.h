#ifndef NITI_CORE_FEDERATION_PARTITION_H_
#define NITI_CORE_FEDERATION_PARTITION_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/arith/random.h"
#include "core/nn/dataset.h"

namespace niti {

// How to partition one data set among simulated devices.
struct PartitionRule {
  enum class Kind : uint8_t { kIid, kDirichlet, kClasses };

  Kind kind = Kind::kIid;
  int64_t alpha = 0;  // Dirichlet's, in millionths
  int64_t classes = 0;
};

// The samples of each part, in order. Every sample is in one part, and no part is empty. Throws
// InputError if that cannot be.
std::vector<std::vector<uint32_t>> Partition(std::span<const int32_t> labels, int parts,
                                             const PartitionRule& rule, uint64_t seed);

// The same, but a stretch of a recording stays whole.
std::vector<std::vector<uint32_t>> Partition(const Dataset& data, int parts,
                                             const PartitionRule& rule, uint64_t seed);

struct HeldOut {
  Dataset training;
  Dataset validation;
};

// Holds out about `share` millionths of the samples, but never all, in the data's own way. At
// random, a sample stays on its side when more are appended, and recordings go by whole stretches,
// at least one of two. The other ways take a share of each class. A window that shares a row with a
// held-out one is on neither side.
HeldOut HoldOut(const Dataset& data, int64_t share, RandomKey key);

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_PARTITION_H_
