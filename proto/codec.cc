#include "proto/codec.h"

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/data/source.h"
#include "core/federation/update.h"

namespace niti {
namespace {

constexpr int kRawDeflate = -15;

// Weights and codes have no repeats to find, so Huffman coding alone is both smaller and faster.
std::string Deflate(std::span<const int8_t> values) {
  z_stream stream{};
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, kRawDeflate, 7, Z_HUFFMAN_ONLY) != Z_OK)
    throw std::bad_alloc();
  std::string bytes(deflateBound(&stream, values.size()), '\0');
  stream.next_in = reinterpret_cast<const Bytef*>(values.data());
  stream.avail_in = values.size();
  stream.next_out = reinterpret_cast<Bytef*>(bytes.data());
  stream.avail_out = bytes.size();
  deflate(&stream, Z_FINISH);
  bytes.resize(stream.total_out);
  bytes.shrink_to_fit();
  deflateEnd(&stream);
  return bytes;
}

void Inflate(std::string_view bytes, std::span<int8_t> values) {
  z_stream stream{};
  if (inflateInit2(&stream, kRawDeflate) != Z_OK) throw std::bad_alloc();
  stream.next_in = reinterpret_cast<const Bytef*>(bytes.data());
  stream.avail_in = bytes.size();
  stream.next_out = reinterpret_cast<Bytef*>(values.data());
  stream.avail_out = values.size();
  const bool exact =
      inflate(&stream, Z_FINISH) == Z_STREAM_END && stream.avail_in == 0 && stream.avail_out == 0;
  inflateEnd(&stream);
  if (!exact) throw InputError("compressed data does not hold exactly ", values.size(), " values");
}

void CheckChunkCount(std::span<const v1::UpdatePart> chunks, int64_t count, int64_t size) {
  if (std::ssize(chunks) != CeilDiv(count, size))
    throw InputError("the update has ", chunks.size(), " of its ", CeilDiv(count, size), " chunks");
}

bool IsSane(const v1::Scores& scores) {
  return scores.samples() >= 0 && scores.samples() <= int64_t{1} << 40 && scores.correct() >= 0 &&
         scores.correct() <= scores.samples() && scores.loss() >= -scores.samples() * 64 &&
         scores.loss() <= scores.samples() << 22;
}

}  // namespace

std::vector<v1::UpdatePart> EncodeCodes(std::span<const int8_t> codes) {
  std::vector<v1::UpdatePart> chunks(CeilDiv(std::ssize(codes), kCodesPerChunk));
  for (int64_t i = 0; i < std::ssize(chunks); ++i) {
    const std::span<const int8_t> piece = PieceOf(codes, i, kCodesPerChunk);
    chunks[i].set_deflated_codes(Deflate(piece));
    if (8 * chunks[i].deflated_codes().size() >= 5 * piece.size())
      chunks[i].set_packed_codes(PackCodes(piece));
  }
  return chunks;
}

std::vector<int8_t> DecodeCodes(std::span<const v1::UpdatePart> chunks, int64_t count) {
  CheckChunkCount(chunks, count, kCodesPerChunk);
  std::vector<int8_t> codes(count);
  for (int64_t i = 0; i < std::ssize(chunks); ++i) {
    const std::span<int8_t> piece = PieceOf(std::span(codes), i, kCodesPerChunk);
    if (chunks[i].has_packed_codes()) {
      UnpackCodes(chunks[i].packed_codes(), piece);
    } else {
      Inflate(chunks[i].deflated_codes(), piece);
    }
  }
  return codes;
}

std::vector<v1::UpdatePart> EncodeSums(std::span<const int64_t> sums) {
  std::vector<v1::UpdatePart> chunks(CeilDiv(std::ssize(sums), kSumsPerChunk));
  for (int64_t i = 0; i < std::ssize(chunks); ++i) {
    const std::span<const int64_t> piece = PieceOf(sums, i, kSumsPerChunk);
    chunks[i].mutable_sums()->mutable_values()->Add(piece.begin(), piece.end());
  }
  return chunks;
}

std::vector<int64_t> DecodeSums(std::span<const v1::UpdatePart> chunks, int64_t count) {
  CheckChunkCount(chunks, count, kSumsPerChunk);
  std::vector<int64_t> sums(count);
  for (int64_t i = 0; i < std::ssize(chunks); ++i) {
    const std::span<int64_t> piece = PieceOf(std::span(sums), i, kSumsPerChunk);
    if (chunks[i].sums().values_size() != std::ssize(piece))
      throw InputError("a chunk does not hold ", piece.size(), " sums");
    std::ranges::copy(chunks[i].sums().values(), piece.begin());
  }
  return sums;
}

v1::Manifest ManifestOf(const Weights& weights, const Sharding& sharding) {
  v1::Manifest manifest;
  for (int64_t i = 0; i < sharding.Count(std::ssize(weights.values)); ++i) {
    manifest.add_shards(Sha256({BytesOf(sharding.Shard(std::span(weights.values), i))}));
  }
  manifest.mutable_exponents()->Add(weights.exponents.begin(), weights.exponents.end());
  return manifest;
}

v1::Shard EncodeShard(std::span<const int8_t> shard, std::span<const int8_t> held) {
  std::vector<int8_t> values(shard.begin(), shard.end());
  for (size_t i = 0; i < held.size(); ++i) values[i] = static_cast<int8_t>(values[i] - held[i]);
  v1::Shard message;
  message.set_deflated(Deflate(values));
  message.set_difference(!held.empty());
  return message;
}

void ApplyShard(const v1::Shard& shard, std::string_view sha256, std::span<int8_t> held) {
  std::vector<int8_t> values(held.size());
  Inflate(shard.deflated(), values);
  for (size_t i = 0; shard.difference() && i < held.size(); ++i)
    values[i] = static_cast<int8_t>(values[i] + held[i]);
  if (Sha256({BytesOf(values)}) != sha256) throw InputError("a shard does not match its hash");
  std::ranges::copy(values, held.begin());
}

// Class counts stay on the device: the job needs only the names.
v1::DataSummary EncodeSummary(const Summary& summary) {
  v1::DataSummary message;
  message.set_shape(ToString(summary.shape));
  message.mutable_columns()->Assign(summary.columns.begin(), summary.columns.end());
  message.set_label_column(summary.label_column);
  for (const auto& [name, count] : summary.classes) message.add_classes(name);
  for (const Moments& moments : summary.channels) {
    v1::ChannelMoments& channel = *message.add_channels();
    channel.set_mean(moments.mean);
    channel.set_deviation(moments.deviation);
    channel.set_exponent(moments.exponent);
  }
  return message;
}

Summary DecodeSummary(const v1::WorkerInfo& worker) {
  const v1::DataSummary& message = worker.summary();
  Summary summary{ParseShape(message.shape()),
                  {message.columns().begin(), message.columns().end()},
                  message.label_column(),
                  worker.samples()};
  for (const std::string& name : message.classes()) summary.classes[name] = 1;
  for (const v1::ChannelMoments& channel : message.channels())
    summary.channels.push_back({channel.mean(), channel.deviation(), channel.exponent()});
  CheckSummary(summary);
  return summary;
}

v1::Scores EncodeScore(const Score& score) {
  v1::Scores message;
  message.set_samples(score.samples);
  message.set_correct(score.correct);
  message.set_loss(score.loss);
  return message;
}

// Scores are only reported, so a total that would overflow just stops growing.
void AddScore(const v1::Scores& scores, Score& total) {
  if (total.samples + scores.samples() > int64_t{1} << 40) return;
  total.samples += scores.samples();
  total.correct += scores.correct();
  total.loss += scores.loss();
}

void CheckId(const std::string& id) {
  if (id.empty() || id.size() > kMaxIdBytes || Printable(id, kMaxIdBytes) != id) {
    throw InputError("id '", Printable(id), "' is not 1 to ", kMaxIdBytes,
                     " bytes of UTF-8 without control characters");
  }
}

void CheckContribution(const v1::Contribution& contribution) {
  if (contribution.samples() < 1 || contribution.samples() > kMaxSamples)
    throw InputError("an update must claim 1 to ", kMaxSamples, " samples");
  if (!IsSane(contribution.training()) || !IsSane(contribution.validation()) ||
      contribution.training_ms() < 0) {
    throw InputError("an update's scores are impossible");
  }
}

std::string PieceAt(const std::string& bytes, int64_t offset, int64_t limit) {
  return bytes.substr(std::clamp<int64_t>(offset, 0, std::ssize(bytes)),
                      std::min(limit, kMaxListBytes));
}

}  // namespace niti
