#ifndef NITI_PROTO_CODEC_H_
#define NITI_PROTO_CODEC_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/data/schema.h"
#include "core/federation/update_accumulator.h"
#include "core/nn/weights.h"
#include "core/runtime/operands.h"
#include "niti/v1/federation.pb.h"
#include "proto/limits.h"
#include "proto/sharding.h"

// Our types to and from messages. Decoders check every field, write only into memory whose size the
// job has fixed, and throw InputError.
namespace niti {

// Piece `index` of values that are cut into pieces of `size`.
template <typename T>
std::span<T> PieceOf(std::span<T> values, int64_t index, int64_t size) {
  return values.subspan(index * size, std::min(size, std::ssize(values) - index * size));
}

// Each chunk is entropy-coded, or bit-packed if that is smaller.
std::vector<v1::UpdatePart> EncodeCodes(std::span<const int8_t> codes);
std::vector<int8_t> DecodeCodes(std::span<const v1::UpdatePart> chunks, int64_t count);

std::vector<v1::UpdatePart> EncodeSums(std::span<const int64_t> sums);
std::vector<v1::UpdatePart> EncodeSums(const UpdateAccumulator& accumulator);
std::vector<int64_t> DecodeSums(std::span<const v1::UpdatePart> chunks, int64_t count);

v1::Manifest ManifestOf(const Weights& weights, const Sharding& sharding = {});

// A difference from `held`, unless that is empty.
v1::Shard EncodeShard(std::span<const int8_t> shard, std::span<const int8_t> held);

// Replaces `held` with the shard, but only if the result has the given hash.
void ApplyShard(const v1::Shard& shard, std::string_view sha256, std::span<int8_t> held);

v1::DataSummary EncodeSummary(const Summary& summary);
Summary DecodeSummary(const v1::WorkerInfo& worker);

v1::Scores EncodeScore(const MetricSums& score);

// Adds to a total. The message must have passed CheckContribution.
void AddScore(const v1::Scores& scores, MetricSums& total);

bool IsPossible(const v1::Scores& scores, const Architecture& architecture,
                bool of_training = false);

void CheckId(const std::string& id);
void CheckContribution(const v1::Contribution& contribution, const Architecture& architecture);

// What a request for a piece gets. Any offset and any limit above zero are safe.
std::string PieceAt(const std::string& bytes, int64_t offset, int64_t limit);

// The piece of a whole file that is asked for.
v1::ModelFile PieceOf(const v1::ModelFile& whole, const v1::ModelRequest& request);

}  // namespace niti

#endif  // NITI_PROTO_CODEC_H_
