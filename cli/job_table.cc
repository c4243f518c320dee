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

std::string OrDash(int64_t number) { return number > 0 ? Concat(number) : "-"; }

}  // namespace

void PrintJobs(const v1::JobList& list) {
  std::vector<std::vector<std::string>> rows = {{"JOB", "STATE", "MODEL", "SUBMITTED (UTC)", "BY",
                                                 "CURVE", "FROM", "ROUNDS", "BEST", "SCORE"}};
  for (const v1::JobSummary& job : list.jobs()) {
    const Metrics metrics = MetricsIn(job, "");
    rows.push_back({Concat(job.number()), Printable(job.state()) + (job.dropped() ? "*" : ""),
                    job.model().empty() ? "-" : Printable(job.model(), 24),
                    FormatDate(job.submitted_at(), "%F %R"),
                    job.submitted_by().empty() ? "-" : Printable(job.submitted_by(), 24),
                    Sparkline(job), OrDash(job.from()),
                    Concat(job.rounds(), "/", job.rounds_planned()), OrDash(job.best_round()),
                    metrics.empty() ? "-" : BriefText(metrics)});
  }
  PrintTable(rows, 6);
  if (std::ranges::any_of(list.jobs(), &v1::JobSummary::dropped))
    PrintLine("* its models have gone, to keep within the aggregator's --disk-budget");
  for (const v1::JobSummary& job : list.jobs()) {
    if (!job.problem().empty())
      PrintLine(Concat("job ", job.number(), " failed: ", Printable(job.problem(), 600)));
    if (!job.waiting_for().empty())
      PrintLine(Concat("job ", job.number(), " cannot start: ", Printable(job.waiting_for(), 600)));
  }
}

void PrintCurve(const v1::JobSummary& job) {
  if (job.curve().empty()) return;
  std::vector<std::vector<std::string>> rows = {{"ROUND", "SCORES"}};
  for (const v1::CurvePoint& point : job.curve())
    rows.push_back({Concat(point.round()), FullText(MetricsIn(point, ""))});
  PrintLine("");
  PrintTable(rows, 2);
}

}  // namespace niti
