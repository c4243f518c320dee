#include "cli/job_table.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "cli/output.h"
#include "core/base/error.h"
#include "core/base/text.h"
#include "net/validity.h"
#include "proto/metrics.h"

namespace niti {
namespace {

// Accuracies are all on one scale, so that jobs compare. Errors are scaled to the job's largest.
std::string Sparkline(const v1::JobSummary& job) {
  constexpr std::array kBars = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  constexpr int kWidth = 12;
  double largest = 1e-12;
  for (const v1::CurvePoint& point : job.curve()) largest = std::max(largest, point.loss());
  std::string line;
  const int count = std::min(job.curve_size(), kWidth);
  for (int i = 1; i <= count; ++i) {
    const v1::CurvePoint& point = job.curve(i * job.curve_size() / count - 1);
    const double height = point.has_accuracy() ? point.accuracy() : point.loss() / largest;
    line += kBars[height > 0 ? std::lround(7 * std::min(height, 1.0)) : 0];
  }
  return line;
}

std::string DeliveryText(const v1::JobSummary& job) {
  if (job.evaluation()) return "evaluation";
  if (job.deployment() > 0) return Concat("deployment ", job.deployment());
  return job.withheld().empty() ? "-" : "withheld";
}

std::string OrDash(int64_t number) { return number > 0 ? Concat(number) : "-"; }

}  // namespace

void PrintJobs(const v1::JobList& list) {
  std::vector<std::vector<std::string>> rows = {{"JOB", "STATE", "MODEL", "SUBMITTED (UTC)", "BY",
                                                 "CURVE", "DELIVERY", "FROM", "ROUNDS", "BEST",
                                                 "SCORE"}};
  for (const v1::JobSummary& job : list.jobs()) {
    const Metrics metrics = MetricsIn(job, "");
    rows.push_back({Concat(job.number()), Printable(job.state()) + (job.dropped() ? "*" : ""),
                    job.model().empty() ? "-" : Printable(job.model(), 24),
                    FormatDate(job.submitted_at(), "%F %R"),
                    job.submitted_by().empty() ? "-" : Printable(job.submitted_by(), 24),
                    Sparkline(job), DeliveryText(job), OrDash(job.from()),
                    Concat(job.rounds(), "/", job.rounds_planned()), OrDash(job.best_round()),
                    metrics.empty() ? "-" : BriefText(metrics)});
  }
  PrintTable(rows, 7);
  if (std::ranges::any_of(list.jobs(), &v1::JobSummary::dropped))
    PrintLine("* its models have gone, to keep within the aggregator's --disk-budget");
  for (const v1::JobSummary& job : list.jobs()) {
    if (!job.problem().empty())
      PrintLine(Concat("job ", job.number(), " failed: ", Printable(job.problem(), 600)));
    if (!job.withheld().empty() && job.deliver() != "never") {
      PrintLine(Concat("job ", job.number(), " is withheld, as ", Printable(job.withheld(), 600),
                       "; 'niti deploy --from ", job.number(),
                       job.devices().empty() ? "'" : "', with the job's --devices,",
                       " sends it all the same"));
    }
    if (!job.devices().empty())
      PrintLine(Concat("job ", job.number(), " is for ", Printable(job.devices(), 200)));
    if (!job.waiting_for().empty()) {
      PrintLine(Concat("job ", job.number(),
                       job.rounds() > 0 ? " cannot go on: " : " cannot start: ",
                       Printable(job.waiting_for(), 600)));
    }
  }
}

void PrintDeviceScores(const v1::JobSummary& job) {
  if (job.device_scores().empty()) return;
  std::vector<std::vector<std::string>> rows = {{"DEVICE", "SAMPLES", "SCORES"}};
  int64_t samples = 0;
  for (const v1::DeviceScore& device : job.device_scores()) {
    const Metrics metrics = MetricsIn(device, "");
    samples += device.samples();
    rows.push_back({Printable(device.id()), OrDash(device.samples()),
                    metrics.empty() ? "none; it sat out, was away, or had nothing to score"
                                    : FullText(metrics)});
  }
  rows.push_back({"(all)", Concat(samples), FullText(MetricsIn(job, ""))});
  PrintLine("");
  PrintTable(rows, 3);
}

void PrintCurve(const v1::JobSummary& job) {
  if (!job.device_scores().empty()) return PrintDeviceScores(job);
  if (job.curve().empty()) return;
  std::vector<std::vector<std::string>> rows = {{"ROUND", "SCORES"}};
  for (const v1::CurvePoint& point : job.curve())
    rows.push_back({Concat(point.round()), FullText(MetricsIn(point, ""))});
  PrintLine("");
  PrintTable(rows, 2);
}

}  // namespace niti
