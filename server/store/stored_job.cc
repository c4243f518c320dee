#include "server/store/stored_job.h"

#include <algorithm>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/toml_file.h"

namespace niti {
namespace {

constexpr int64_t kMaskedFormat = 4;
constexpr size_t kPieceBytes = 4 << 20;

void PutPart(JobTables& tables, std::string_view name, std::string_view bytes) {
  for (size_t at = 0; at < bytes.size(); at += kPieceBytes)
    tables.AddPiece(name, static_cast<int64_t>(at), bytes.substr(at, kPieceBytes));
}

template <typename Container>
Container GetPart(JobTables& tables, std::string_view name) {
  Container values;
  constexpr size_t kSize = sizeof(typename Container::value_type);
  tables.ReadPieces(name, [&](std::string_view piece) {
    const size_t count = piece.size() / kSize;
    values.resize(values.size() + count);
    std::ranges::copy(piece.substr(0, count * kSize),
                      reinterpret_cast<char*>(values.data() + values.size() - count));
  });
  return values;
}

// From version 2, a store has the description and the frozen weights in parts that are written
// once.
bool IsSplit(const JobState& state) { return FormatVersionOf(state.model) > 1; }

std::string Checksum(std::string_view job, std::string_view totals, std::string_view masks,
                     std::string_view best, std::string_view spare, const JobState& state) {
  return Sha256({job, totals, IsSplit(state) ? state.model : std::string_view(),
                 BytesOf(state.weights->values), BytesOf(state.weights->exponents),
                 BytesOf(state.optimiser->velocity), BytesOf(state.optimiser->carry), masks, best,
                 spare});
}

}  // namespace

std::optional<JobState> ReadJob(JobTables& tables) {
  if (tables.Format() == 0) return std::nullopt;
  JobState state;
  const auto job = GetPart<std::string>(tables, "job");
  const auto totals = GetPart<std::string>(tables, "totals");
  const auto masks = GetPart<std::string>(tables, "masks");
  const auto mask_state = std::make_shared<v1::MaskState>();
  state.masks = mask_state;
  state.model = GetPart<std::string>(tables, "model");
  auto values = GetPart<std::vector<int8_t>>(tables, "frozen");
  state.frozen = std::ssize(values);
  const auto trained = GetPart<std::vector<int8_t>>(tables, "weights");
  values.insert(values.end(), trained.begin(), trained.end());
  state.weights = std::make_shared<Weights>(
      Weights{std::move(values), GetPart<std::vector<int32_t>>(tables, "exponents")});
  state.optimiser = std::make_shared<OptimiserState>(
      OptimiserState{GetPart<std::vector<int32_t>>(tables, "velocity"),
                     GetPart<std::vector<int16_t>>(tables, "carry")});
  const auto best = GetPart<std::string>(tables, "best");
  const auto spare = GetPart<std::string>(tables, "spare");
  if (GetPart<std::string>(tables, "sha256") != Checksum(job, totals, masks, best, spare, state) ||
      !state.best.record.ParseFromString(best) ||
      spare.size() != (best.empty() ? 0 : trained.size()) ||
      !state.totals.ParseFromString(totals) || !mask_state->ParseFromString(masks)) {
    tables.ThrowDamaged("its checksum does not match");
  }
  const nlohmann::json json = ParseJson(job, tables.place());
  json.at("job_id").get_to(state.job_id);
  json.at("settings").get_to(state.settings);
  if (state.model.empty()) json.at("model").get_to(state.model);
  json.at("rounds").get_to(state.rounds);
  json.at("paused").get_to(state.paused);
  json.at("evaluated").get_to(state.evaluated);
  state.open = {json.value("open", std::vector<std::string>()),
                json.value("independence", kMillion)};
  state.threshold = json.value("threshold", kUsualThreshold);
  state.deliver = json.value("deliver", "");
  state.measures_ranges = json.value("measures_ranges", false);
  state.ranges = json.value("ranges", "");
  if (!best.empty()) {
    const auto weights = std::make_shared<Weights>(*state.weights);
    std::ranges::copy(spare, weights->values.begin() + state.frozen);
    state.best.weights = weights;
    json.at("best_is_kept").get_to(state.best.is_kept);
    json.at("spare_threshold").get_to(state.best.threshold);
    state.best.ranges = json.value("spare_ranges", "");
  }
  // Release 0.2 did not record what a job's first model had spent.
  if (json.contains("spent")) {
    state.spent = Budget{json.at("spent").at(0), json.at("spent").at(1)};
  } else if (state.settings.contains("init") && !state.settings.at("init").empty()) {
    state.spent.reset();
  }
  return state;
}

void CommitJob(JobTables& tables, const JobState& state, std::span<const v1::RoundRecord> records,
               const VersionRules& versions) {
  nlohmann::json fields = {{"job_id", state.job_id},
                           {"settings", state.settings},
                           {"model", IsSplit(state) ? "" : state.model},
                           {"rounds", state.rounds},
                           {"paused", state.paused},
                           {"threshold", state.threshold},
                           {"open", state.open.keys},
                           {"independence", state.open.independence},
                           {"deliver", state.deliver},
                           {"measures_ranges", state.measures_ranges},
                           {"ranges", state.ranges},
                           {"evaluated", state.evaluated}};
  if (state.spent) fields["spent"] = {state.spent->epsilon, state.spent->delta};
  const std::string best = state.best.record.SerializeAsString();
  std::string_view spare;
  if (!best.empty()) {
    fields.update({{"best_is_kept", state.best.is_kept},
                   {"spare_threshold", state.best.threshold},
                   {"spare_ranges", state.best.ranges}});
    spare = BytesOf(state.best.weights->values).substr(state.frozen);
  }
  const std::string job = fields.dump();
  const std::string totals = state.totals.SerializeAsString();
  const std::string masks = state.masks->SerializeAsString();
  const int64_t before = tables.Format();
  int64_t format = std::max<int64_t>(before, 1);
  const bool splits = IsSplit(state) && format == 1;
  if (splits) format = FormatVersionOf(state.model);
  if (!masks.empty()) format = kMaskedFormat;
  if (format != before) tables.SetFormat(format);
  if (splits) {
    PutPart(tables, "model", state.model);
    PutPart(tables, "frozen", BytesOf(state.weights->values).substr(0, state.frozen));
  }
  tables.EraseChangingParts();
  PutPart(tables, "job", job);
  PutPart(tables, "totals", totals);
  PutPart(tables, "masks", masks);
  PutPart(tables, "weights", BytesOf(state.weights->values).substr(state.frozen));
  PutPart(tables, "exponents", BytesOf(state.weights->exponents));
  PutPart(tables, "velocity", BytesOf(state.optimiser->velocity));
  PutPart(tables, "carry", BytesOf(state.optimiser->carry));
  PutPart(tables, "best", best);
  PutPart(tables, "spare", spare);
  PutPart(tables, "sha256", Checksum(job, totals, masks, best, spare, state));
  for (const v1::RoundRecord& record : records)
    tables.PutRound(record.round(), record.SerializeAsString());
  KeepVersions(tables, WithLastModel(state), versions);
}

std::vector<v1::RoundRecord> ReadHistory(JobTables& tables, int64_t most) {
  const int64_t last = tables.Format() == 0 ? 0 : tables.LastRound();
  if (last == 0) return {};
  const int64_t stride = last / most + 1;
  std::vector<v1::RoundRecord> records;
  tables.ReadRounds({(last - 1) % stride + 1, last, stride}, [&](int64_t, std::string_view bytes) {
    if (!records.emplace_back().ParseFromString(std::string(bytes))) records.pop_back();
  });
  return records;
}

JobState ReadVersion(JobTables& tables, const VersionChoice& choice) {
  JobState newest = ReadJob(tables).value_or(JobState());
  if (newest.model.empty()) throw InputError("the job has no model yet");
  return WithVersion(tables, std::move(newest), choice);
}

void CopyJob(JobTables& from, JobTables& to) {
  to.SetFormat(from.Format());
  for (const char* part : {"model", "frozen", "job", "totals", "masks", "weights", "exponents",
                           "velocity", "carry", "best", "spare", "sha256"})
    PutPart(to, part, GetPart<std::string>(from, part));
  from.ReadRounds({0, from.LastRound()},
                  [&](int64_t round, std::string_view record) { to.PutRound(round, record); });
  for (const auto& [round, rating] : from.Ratings()) {
    from.ReadVersion(round, [&](const JobTables::Version& kept) { to.AddVersion(round, kept); });
    to.Rate(round, rating);
  }
}

}  // namespace niti
