#include "server/store/versions.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/model/health.h"
#include "proto/metrics.h"

namespace niti {
namespace {

using Ratings = std::map<int64_t, JobTables::Rating>;

std::optional<int64_t> MeritOfRound(JobTables& tables, int64_t round) {
  v1::RoundRecord record;
  tables.ReadRounds({round}, [&](int64_t, std::string_view bytes) {
    if (!record.ParseFromString(std::string(bytes))) record.Clear();
  });
  const Metrics metrics = ScoresOf(record);
  if (metrics.empty()) return std::nullopt;
  const double merit =
      metrics.contains("auc") ? metrics.at("auc") : Merit(metrics).value_or(1 - metrics.at("loss"));
  return std::llround(std::max(merit, -1e9) * 1e9);
}

int64_t BestKept(const Ratings& ratings) {
  int64_t best = 0;
  for (const auto& [round, rating] : ratings) {
    if (rating.merit && (best == 0 || rating.merit >= ratings.at(best).merit)) best = round;
  }
  return best;
}

std::string KeptRounds(const Ratings& ratings, int64_t newest) {
  std::vector<std::string> rounds;
  for (const auto& [round, rating] : ratings) {
    if (round < newest) rounds.push_back(Concat(round));
  }
  rounds.push_back(Concat(newest));
  return ListOf(rounds, 20);
}

}  // namespace

void KeepVersions(JobTables& tables, const JobState& state, const VersionRules& rules) {
  if (state.rounds == 0) return;
  Ratings ratings = tables.Ratings();
  const std::string_view trained = BytesOf(state.weights->values).substr(state.frozen);
  const std::string_view exponents = BytesOf(state.weights->exponents);
  const bool is_new = rules.last > 0 && (ratings.empty() || ratings.rbegin()->first < state.rounds);
  if (is_new) {
    tables.AddVersion(state.rounds, {trained, exponents, Sha256({trained, exponents})});
    ratings[state.rounds] = {};
  }
  for (const int64_t round : {state.rounds - 1, state.rounds}) {
    if (!ratings.contains(round)) continue;
    JobTables::Rating rating = ratings.at(round);
    // Workers score a model, and so set its threshold, in the round after its own.
    if (is_new || round == state.rounds) rating.threshold = state.threshold;
    if (const std::optional<int64_t> merit = MeritOfRound(tables, round)) rating.merit = merit;
    if (std::exchange(ratings.at(round), rating) != rating) tables.Rate(round, rating);
  }
  const int64_t fitting = rules.bytes / std::max<int64_t>(std::ssize(trained), 1) - 1;
  const int64_t last = std::min(rules.last, std::max<int64_t>(fitting, 1));
  const int64_t best = last == 0 ? 0 : BestKept(ratings);
  for (const auto& [round, rating] : ratings) {
    if (round <= state.rounds - last && round != best) tables.EraseVersion(round);
  }
}

int64_t BestRound(JobTables& tables, const JobState& newest) {
  if (newest.best.record.round() > 0) return newest.best.record.round();
  if (const int64_t best = BestKept(tables.Ratings()); best > 0) return best;
  return MeritOfRound(tables, newest.rounds) ? newest.rounds : 0;
}

JobState WithVersion(JobTables& tables, JobState newest, const VersionChoice& choice) {
  const int64_t round = choice.best ? BestRound(tables, newest) : choice.round;
  if (choice.best && round == 0) {
    throw InputError("no model of job ", newest.job_id,
                     " has a score, so none is the best; scores come from --test or "
                     "--validation-split");
  }
  const int64_t wanted = round == 0 ? newest.model_round() : round;
  const bool is_best = wanted > 0 && wanted == newest.best.record.round();
  newest = is_best ? WithBestModel(std::move(newest)) : WithLastModel(std::move(newest));
  if (is_best) newest.rounds = wanted;
  if (wanted == newest.rounds) return newest;
  const auto weights = std::make_shared<Weights>(*newest.weights);
  const Ratings ratings = tables.Ratings();
  const auto take = [&](const JobTables::Version& version) {
    const auto& [trained, exponents, sha256] = version;
    if (Sha256({trained, exponents}) != sha256 ||
        std::ssize(trained) != std::ssize(weights->values) - newest.frozen ||
        exponents.size() != BytesOf(weights->exponents).size())
      tables.ThrowDamaged(Concat("the checksum of round ", round, " does not match"));
    std::ranges::copy(trained, weights->values.begin() + newest.frozen);
    std::memcpy(weights->exponents.data(), exponents.data(), exponents.size());
    newest.weights = weights;
    newest.threshold = ratings.at(round).threshold;
    newest.ranges.clear();
  };
  if (ratings.contains(round)) tables.ReadVersion(round, take);
  if (newest.weights != weights) {
    throw InputError("job ", newest.job_id, " has no model of round ", round, ", only of ",
                     KeptRounds(ratings, newest.rounds), " (see --keep-models)");
  }
  newest.rounds = round;
  return newest;
}

}  // namespace niti
