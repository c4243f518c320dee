#include "proto/codec.h"

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"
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

void EncodeMoments(const std::vector<Moments>& list,
                   google::protobuf::RepeatedPtrField<v1::ChannelMoments>& messages) {
  for (const Moments& moments : list) {
    v1::ChannelMoments& message = *messages.Add();
    message.set_mean(moments.mean);
    message.set_deviation(moments.deviation);
    message.set_exponent(moments.exponent);
  }
}

std::vector<Moments> DecodeMoments(
    const google::protobuf::RepeatedPtrField<v1::ChannelMoments>& messages) {
  std::vector<Moments> list;
  for (const v1::ChannelMoments& message : messages)
    list.push_back({message.mean(), message.deviation(), message.exponent()});
  return list;
}

}  // namespace

std::vector<v1::UpdatePart> EncodeCodes(std::span<const int8_t> codes) {
  std::vector<v1::UpdatePart> chunks(CeilDiv<int64_t>(std::ssize(codes), kCodesPerChunk));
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
  std::vector<v1::UpdatePart> chunks(CeilDiv<int64_t>(std::ssize(sums), kSumsPerChunk));
  for (int64_t i = 0; i < std::ssize(chunks); ++i) {
    const std::span<const int64_t> piece = PieceOf(sums, i, kSumsPerChunk);
    chunks[i].mutable_sums()->mutable_values()->Add(piece.begin(), piece.end());
  }
  return chunks;
}

std::vector<v1::UpdatePart> EncodeSums(const UpdateAccumulator& accumulator) {
  std::vector<v1::UpdatePart> chunks;
  for (int64_t first = 0; first < accumulator.size(); first += kSumsPerChunk) {
    const int64_t count = std::min<int64_t>(kSumsPerChunk, accumulator.size() - first);
    chunks.push_back(std::move(EncodeSums(accumulator.Sums(first, count)).front()));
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
  EncodeMoments(summary.channels, *message.mutable_channels());
  EncodeMoments(summary.targets, *message.mutable_targets());
  message.set_independence(summary.independence);
  if (!summary.feature_spec.is_plain()) message.set_form(ToJson(summary.feature_spec).dump());
  message.set_reading(ToJson(summary.rules).dump());
  return message;
}

Summary DecodeSummary(const v1::WorkerInfo& worker) {
  const v1::DataSummary& message = worker.summary();
  Summary summary{ParseShape(message.shape()),
                  {message.columns().begin(), message.columns().end()},
                  message.label_column(),
                  worker.samples()};
  for (const std::string& name : message.classes()) summary.classes[name] = 1;
  summary.channels = DecodeMoments(message.channels());
  summary.targets = DecodeMoments(message.targets());
  if (message.has_independence()) summary.independence = message.independence();
  if (!message.form().empty())
    summary.feature_spec = FeatureSpecFromJson(ParseJson(message.form(), "the data summary"));
  summary.rules = message.reading().empty()
                      ? ReadingRules{kFirstReading}
                      : ReadingRulesFromJson(ParseJson(message.reading(), "the data summary"));
  CheckSummary(summary);
  return summary;
}

v1::Scores EncodeScore(const MetricSums& score) {
  v1::Scores message;
  message.set_samples(score.samples);
  message.set_correct(score.correct);
  message.set_loss(score.loss);
  message.mutable_details()->Assign(score.details.begin(), score.details.end());
  return message;
}

// A total that would overflow just stops growing.
void AddScore(const v1::Scores& scores, MetricSums& total) {
  if (total.samples + scores.samples() > int64_t{1} << 40) return;
  total.samples += scores.samples();
  total.correct += scores.correct();
  total.loss += scores.loss();
  total.details.resize(std::max<size_t>(total.details.size(), scores.details_size()));
  for (int i = 0; i < scores.details_size(); ++i) AddDetail(scores.details(i), total.details[i]);
}

void CheckId(const std::string& id) {
  if (id.empty() || id.size() > kMaxIdBytes || Printable(id, kMaxIdBytes) != id) {
    throw InputError("id '", Printable(id), "' is not 1 to ", kMaxIdBytes,
                     " bytes of UTF-8 without control characters");
  }
}

bool IsPossible(const v1::Scores& scores, const Architecture& architecture, bool of_training) {
  const int64_t samples = scores.samples();
  if (samples < 0 || samples > int64_t{1} << 40 || scores.correct() < 0 ||
      scores.correct() > samples || scores.loss() < -samples * 64 ||
      scores.loss() > samples * kMaxLoss)
    return false;
  if (scores.details().empty()) return true;
  if (*std::min_element(scores.details().begin(), scores.details().end()) < 0) return false;
  const Objective& objective = architecture.objective();
  if (of_training && objective.closed_form() != nullptr)
    return scores.details_size() == TrainingDetails(architecture);
  if (scores.details_size() != EvaluationDetails(architecture)) return false;
  MetricSums metric_sums;
  AddScore(scores, metric_sums);
  return objective.AreDetailsPossible(metric_sums);
}

void CheckContribution(const v1::Contribution& contribution, const Architecture& architecture) {
  if (contribution.samples() < 1 || contribution.samples() > kMaxSamples)
    throw InputError("an update must claim 1 to ", kMaxSamples, " samples");
  if (!IsPossible(contribution.training(), architecture, true) ||
      !IsPossible(contribution.validation(), architecture) || contribution.training_ms() < 0) {
    throw InputError("an update's scores are impossible");
  }
  if (contribution.answer().ByteSizeLong() > kMaxAnswerBytes)
    throw InputError("an update's keys or shares are too large");
}

std::string PieceAt(const std::string& bytes, int64_t offset, int64_t limit) {
  return bytes.substr(std::clamp<int64_t>(offset, 0, std::ssize(bytes)),
                      std::min(limit, kMaxListBytes));
}

v1::ModelFile PieceOf(const v1::ModelFile& whole, const v1::ModelRequest& request) {
  v1::ModelFile piece;
  piece.set_sha256(whole.sha256());
  if (request.held_sha256() == whole.sha256() ||
      std::ranges::count(request.cached_sha256(), whole.sha256()) > 0)
    return piece;
  piece.set_size(whole.size());
  const int64_t limit = std::clamp<int64_t>(request.limit(), 1, kShardBytes);
  piece.set_bytes(PieceAt(whole.bytes(), request.offset(), limit));
  if (request.offset() < whole.size() - limit) return piece;
  piece.set_job_id(whole.job_id());
  piece.set_round(whole.round());
  *piece.mutable_settings() = whole.settings();
  return piece;
}

}  // namespace niti
