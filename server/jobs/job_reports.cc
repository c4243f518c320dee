#include "server/jobs/job_reports.h"

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/toml_file.h"
#include "proto/metrics.h"
#include "proto/offer.h"

namespace niti {

void DescribeProgress(const JobState& state, Store& store, v1::JobSummary& summary) {
  constexpr int64_t kCurvePoints = 40;
  const Job job = ParseJob(state.settings);
  summary.set_job_id(state.job_id);
  summary.set_task(job.feature_spec.task->name());
  if (summary.model().empty() && !state.model.empty())
    summary.set_model(ParseJson(state.model, "the job").at("architecture").value("name", ""));
  summary.set_rounds(state.rounds);
  summary.set_rounds_planned(job.rounds);
  summary.set_evaluation(job.evaluates);
  summary.set_seed(job.seed);
  summary.set_best_round(store.BestRound(summary.number(), state));
  summary.clear_curve();
  for (const v1::RoundRecord& record : store.History(summary.number(), kCurvePoints)) {
    const Metrics scores = ScoresOf(record);
    if (scores.empty()) continue;
    v1::CurvePoint& point = *summary.add_curve();
    point.set_round(record.round());
    PutMetrics(scores, "", point);
    PutMetrics(scores, "", summary);
  }
  if (state.best.is_kept) PutMetrics(ScoresOf(state.best.record), "", summary);
}

v1::ModelFile ModelFileOf(const JobState& state) {
  if (state.model.empty()) throw InputError("job ", state.job_id, " has no model yet");
  v1::ModelFile file;
  file.set_bytes(EncodeModel(ModelOf(state, "job " + state.job_id)));
  file.set_sha256(Sha256({file.bytes()}));
  file.set_size(std::ssize(file.bytes()));
  file.set_job_id(state.job_id);
  file.set_round(state.model_round());
  *file.mutable_settings() = MakeOffer(state.job_id, ParseJob(state.settings), "").settings();
  file.mutable_settings()->erase("evaluate");
  if (const auto share = state.settings.find("false-alarms"); share != state.settings.end())
    (*file.mutable_settings())[share->first] = share->second;
  return file;
}

}  // namespace niti
