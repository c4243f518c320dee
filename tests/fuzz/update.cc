// An update's header and chunk, a partial sum, or a data summary, on to the weights or the schema.

#include "core/data/summarise.h"
#include "core/federation/optimiser.h"
#include "core/federation/update_accumulator.h"
#include "core/ops/operators.h"
#include "proto/codec.h"
#include "proto/masks.h"
#include "proto/update_body.h"
#include "tests/fuzz/fuzzer.h"

namespace niti {
namespace {

constexpr int kCodes = 300;

void Agree(const std::string& bytes) {
  v1::WorkerInfo worker;
  if (!worker.ParseFromString(bytes)) return;
  CheckId(worker.id());
  CheckSchema(AgreeSchema(std::array{DecodeSummary(worker), DecodeSummary(worker)}));
}

std::string Joined(const google::protobuf::Message& first, const v1::UpdatePart& chunk) {
  return static_cast<char>(first.ByteSizeLong()) + first.SerializeAsString() +
         chunk.SerializeAsString();
}

}  // namespace

std::vector<std::string> Examples() {
  v1::UpdateHeader header;
  header.mutable_shifts()->Resize(2, 5);
  header.add_contributions()->set_samples(9);
  *header.mutable_contributions(0)->mutable_training() = EncodeScore({{9, 3, 100}});
  std::vector<int8_t> codes(kCodes);
  for (int i = 0; i < kCodes; ++i) codes[i] = static_cast<int8_t>(i % 31 - 15);
  v1::WorkerInfo worker;
  worker.set_id("a");
  worker.set_samples(3);
  *worker.mutable_summary() =
      EncodeSummary({{1, 1, 2}, {"x", "y"}, "z", 3, {{"a", 1}}, {{1, 2, 3}, {4, 5, 6}}});
  return {Joined(header, EncodeCodes(codes)[0]),
          Joined(header, EncodeCodes(std::vector<int8_t>(kCodes, 2))[0]),
          Joined(header, EncodeSums(std::vector<int64_t>(kCodes, -999))[0]),
          Joined(worker, {}),
          Joined(header, EncodeResidues(std::vector<uint32_t>(kCodes), 1)[0]),
          '\0' + BodyOf(EncodeCodes(codes))};
}

// The first byte is the length of the first message. With none, the rest is a body of chunks.
void Decode(std::string_view bytes) {
  if (bytes.empty()) return;
  const std::string first(bytes.substr(1, static_cast<uint8_t>(bytes[0])));
  const std::string second(bytes.substr(1 + first.size()));
  if (second.empty()) return Agree(first);
  if (first.empty()) {
    SplitBody(second, {.values = kCodes, .sums = bytes.size() % 2 == 0});
    return;
  }
  v1::UpdateHeader header;
  std::array<v1::UpdatePart, 1> chunks;
  if (!header.ParseFromString(first) || header.contributions_size() == 0 ||
      !chunks[0].ParseFromString(second))
    return;
  const Architecture architecture({.layers = {{.op = &ops::kDense}}}, {1, 1, 2}, 2);
  CheckContribution(header.contributions(0), architecture);
  if (chunks[0].has_masked()) {
    DecodeResidues(chunks, 1 + static_cast<int>(header.round() & 31), kCodes);
    return;
  }
  UpdateLayout layout;
  layout.size = kCodes;
  layout.sizes = {kCodes - 7, 7};
  const MergeRules rules{.aggregation = chunks[0].has_sums()
                                            ? Aggregation::kMean
                                            : static_cast<Aggregation>(bytes.size() % 3)};
  UpdateAccumulator accumulator(layout, rules);
  const int64_t samples = header.contributions(0).samples();
  if (chunks[0].has_sums()) {
    const std::vector<int64_t> sums = DecodeSums(chunks, kCodes);
    CheckSums(layout, sums, rules.WeightOf(samples));
    accumulator.Merge(sums, rules.WeightOf(samples));
  } else {
    const Update update{DecodeCodes(chunks, kCodes),
                        {header.shifts().begin(), header.shifts().end()}};
    CheckUpdate(layout, update);
    accumulator.Add(update, samples);
  }
  OptimiserState state;
  std::vector<int8_t> weights(kCodes);
  state = ApplyRound(accumulator.TakeResult(), rules, state, weights);
}

}  // namespace niti
