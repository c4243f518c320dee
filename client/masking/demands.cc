#include "client/masking/demands.h"

#include "client/ineligible.h"
#include "core/base/error.h"
#include "core/job/privacy.h"

namespace niti {
namespace {

// A ledger adds costs up one by one, which rounds otherwise than their product does.
constexpr double kRoundingSlack = 1 - 1e-9;

constexpr const char* kBudgetIsSpent = "too little is left of its --max-epsilon";

double CostOfOthers(const std::string& job_id, const v1::Ledger& ledger) {
  double cost = 0;
  for (const auto& [id, entry] : ledger.jobs()) cost += id == job_id ? 0 : entry.cost();
  return cost;
}

bool IsOver(double cost, double epsilon, double delta) {
  return epsilon > 0 && EpsilonOf(cost * kRoundingSlack, delta) > epsilon;
}

}  // namespace

void Demands::CheckOffer(const v1::JobOffer& offer, const Job& job) const {
  const Budget& offered = job.privacy.budget;
  if (most.epsilon > 0 && (!job.privacy.is_noisy() || offered.epsilon > most.epsilon)) {
    throw Ineligible("it demands more differential privacy (--max-epsilon)",
                     Concat("this device allows an epsilon of ", PrivacyFigure(most.epsilon),
                            " (--max-epsilon), and the job has ",
                            job.privacy.is_noisy() ? PrivacyFigure(offered.epsilon)
                                                   : "no differential privacy"));
  }
  if ((noise || most.epsilon > 0) && (!job.privacy.is_noisy() || offered.delta > most.delta)) {
    throw Ineligible(
        "it demands more differential privacy (--max-delta)",
        Concat("this device allows a delta of ", PrivacyFigure(most.delta),
               " (--max-delta), and the job has ",
               job.privacy.is_noisy() ? PrivacyFigure(offered.delta) : "no differential privacy"));
  }
  const bool insists = is_private() || job.privacy.is_noisy();
  if (insists && !job.privacy.is_masked()) {
    const char* flag = min_cohort > 0 ? "--min-cohort" : "--min-mask-version";
    throw Ineligible(Concat("this device sends only masked updates (",
                            masks ? "--require-secure-aggregation" : flag,
                            "), and the job has no --secure-aggregation"));
  }
  if (insists && offer.model().empty()) {
    throw Ineligible(
        "the job would read this device's class names and column statistics, which masks do not "
        "hide; its aggregator needs --test data, or the classes and the scaling in its settings");
  }
}

void Demands::CheckPlan(const std::string& job_id, const Job& job, const v1::Ledger& ledger) const {
  if (!job.privacy.is_noisy()) return;
  const Budget& offered = job.privacy.budget;
  const int64_t multiplier = job.privacy.noise.multiplier;
  const int64_t releases = ReleasesWithin(offered, multiplier);
  if (releases == 0)
    throw Ineligible("the job has too little noise for the epsilon that it claims");
  const double others = CostOfOthers(job_id, ledger);
  const double all = others + CostOf(releases, multiplier);
  if (IsOver(all, most.epsilon, most.delta)) {
    throw Ineligible(kBudgetIsSpent, Concat("other jobs have spent an epsilon of ",
                                            PrivacyFigure(EpsilonOf(others, most.delta)),
                                            " of this device's, and this one would make it ",
                                            PrivacyFigure(EpsilonOf(all, most.delta)),
                                            ", above --max-epsilon ", PrivacyFigure(most.epsilon)));
  }
}

void Demands::Charge(const std::string& job_id, const Job& job, v1::Ledger& ledger) const {
  v1::Ledger::Entry& entry = (*ledger.mutable_jobs())[job_id];
  const Budget& offered = job.privacy.budget;
  const double own = entry.cost() + CostOf(1, job.privacy.noise.multiplier);
  if (IsOver(own, offered.epsilon, offered.delta)) {
    throw Ineligible(Concat("this device's ledger says that the job has spent its epsilon of ",
                            PrivacyFigure(offered.epsilon),
                            ", and yet it asks for more; its state may be from a backup"));
  }
  if (IsOver(own + CostOfOthers(job_id, ledger), most.epsilon, most.delta)) {
    throw Ineligible(kBudgetIsSpent,
                     "this device has spent its --max-epsilon of " + PrivacyFigure(most.epsilon));
  }
  entry.set_cost(own);
}

}  // namespace niti
