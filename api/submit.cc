#include "api/submit.h"

#include <algorithm>

#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/job/starting_point.h"
#include "core/model/model_spec.h"
#include "core/model/onnx/import.h"
#include "net/backoff.h"
#include "net/diagnose.h"
#include "proto/json.h"

namespace niti {
namespace {

// A model without a name has its file's, which the aggregator will not know.
std::string NamedToml(const std::string& path) {
  std::string toml = ModelToml(path);
  if (ParseToml(toml, path).contains("name")) return toml;
  if (toml.starts_with("\xEF\xBB\xBF")) toml.erase(0, 3);
  return Concat("name = ", DumpJson(LoadModelSpec(path).name), "\n", toml);
}

// Asks after a job, less and less often, until it is `settled`.
v1::JobSummary Follow(Uplink& uplink, v1::JobSummary job,
                      const std::function<bool(const v1::JobSummary&)>& settled,
                      const std::stop_token& stop) {
  Backoff backoff(uplink, {}, stop);
  backoff.Connected();
  for (int wait = 10; !settled(job) && SleepFor(std::chrono::milliseconds(wait), stop);
       wait = std::min(wait + wait / 4, 1000)) {
    try {
      const v1::JobList list = uplink.ListJobs(Concat(job.number()));
      if (list.jobs_size() == 1) job = list.jobs(0);
      backoff.Succeeded();
    } catch (const CallError& error) {
      backoff.Failed(error);
    }
  }
  return job;
}

// Release 0.2 would pass over these fields, and run another job than the one that is meant.
void CheckDevices(Uplink& uplink, const v1::Submission& submission) {
  if (submission.devices().empty() && submission.deliver().empty() && submission.from_round() == 0)
    return;
  try {
    const bool matches = !uplink.ListDevices(submission.devices()).devices().empty();
    if (!matches && !submission.devices().empty())
      LogWarning("no known device matches '", Printable(submission.devices()),
                 "'; the job waits for one");
  } catch (const CallError& error) {
    if (error.code() == grpc::UNIMPLEMENTED)
      throw InputError("the aggregator needs an upgrade for --devices, --deliver and --round");
    if (error.code() != grpc::PERMISSION_DENIED) Diagnose(uplink.endpoint(), error).Throw();
  }
}

}  // namespace

v1::Submission Pack(Settings settings) {
  v1::Submission submission;
  const StartingPoint start(settings);
  if (const auto init = settings.extract("init"); init && !init.mapped().empty()) {
    submission.set_init(ReadFile(init.mapped()));
    if (LooksLikeOnnx(submission.init(), init.mapped()))
      submission.set_init(EncodeModel(start.ConvertForQueue(settings)));
  }
  if (settings.contains("model") && !IsBuiltInModel(settings.at("model")))
    submission.set_model_toml(NamedToml(settings.extract("model").mapped()));
  submission.mutable_settings()->insert(settings.begin(), settings.end());
  return submission;
}

v1::JobSummary Submit(const Endpoint& aggregator, const v1::Submission& submission,
                      const std::stop_token& stop) {
  constexpr std::chrono::seconds kPatience(30);
  Uplink uplink(aggregator, stop);
  const v1::JobList before = Explained(aggregator, [&] {
    try {
      return uplink.ListJobs("");
    } catch (const CallError& error) {
      // The submission itself is then refused, in better words.
      if (error.code() != grpc::PERMISSION_DENIED) throw;
      return v1::JobList();
    }
  });
  const bool is_next = std::ranges::none_of(before.jobs(), [](const v1::JobSummary& job) {
    return IsOneOf(job.state(), {"queued", "running"});
  });

  CheckDevices(uplink, submission);
  const std::string key = RandomBytes(16);
  Backoff backoff(uplink, kPatience, stop);
  backoff.Connected();
  while (!stop.stop_requested()) {
    try {
      const v1::JobSummary queued = uplink.Submit(key, submission);
      const Stopwatch clock;
      const auto settled = [&](const v1::JobSummary& job) {
        return !is_next || job.state() != "queued" || !job.waiting_for().empty() ||
               clock.elapsed() > kPatience;
      };
      return Follow(uplink, queued, settled, stop);
    } catch (const CallError& error) {
      backoff.Failed(error);
    }
  }
  throw RunError("interrupted; 'niti jobs' shows whether the job arrived");
}

v1::JobSummary AwaitEnd(const Endpoint& aggregator, v1::JobSummary job,
                        const std::function<void(const v1::JobSummary&)>& on_news,
                        const std::stop_token& stop) {
  Uplink uplink(aggregator, stop);
  int64_t rounds = 0;
  std::string waiting_for;
  const auto settled = [&](const v1::JobSummary& seen) {
    if (std::exchange(waiting_for, seen.waiting_for()) != waiting_for && !waiting_for.empty())
      LogWarning("job ", seen.number(), seen.rounds() > 0 ? " cannot go on: " : " cannot start: ",
                 Printable(waiting_for, 600));
    if (std::exchange(rounds, seen.rounds()) != seen.rounds()) on_news(seen);
    return !IsOneOf(seen.state(), {"queued", "running"});
  };
  return Follow(uplink, std::move(job), settled, stop);
}

}  // namespace niti
