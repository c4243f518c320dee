#ifndef NITI_CORE_DATA_SITES_H_
#define NITI_CORE_DATA_SITES_H_

#include <functional>
#include <set>
#include <string>
#include <vector>

#include "core/data/moment_sums.h"
#include "core/data/schema.h"
#include "core/data/source.h"

// Finds a site whose numbers are unlike the others', as when it measures in other units.
namespace niti {

// The summary's channels in the order of `base`.
std::vector<Moments> ChannelsLike(const Summary& base, const Summary& summary);

// For whoever agrees a schema. The summaries have the layout of `base`, and must outlive this.
class SiteComparison {
 public:
  SiteComparison(const Summary& base, std::vector<const Summary*> sites);

  // The site's channels in the order of the base. Where it differs from most sites it has theirs,
  // since it would otherwise flatten their inputs.
  std::vector<Moments> ForPooling(const Summary& site) const;

  std::vector<std::string> Warnings(
      const std::function<std::string(const Summary&)>& name_of) const;

 private:
  struct Usual {
    const Summary* site = nullptr;  // the middle one
    Moments moments;
    double spread = 0;  // of the sites' means
    bool has_majority = false;
  };

  static bool Differs(const Summary& site, const Moments& own, const Usual& usual);

  const Summary& base_;
  std::vector<const Summary*> sites_;
  std::vector<Usual> usual_;  // for each channel; empty if there is nothing to compare
};

// For a site, which compares its own samples with the job's scaling.
class ScaleCheck {
 public:
  // The schema must outlive it.
  ScaleCheck(const Schema& schema, const Layout& layout);

  void Add(const Sample& sample);

  // It names columns and rates, and no value. Empty if all is well.
  std::string Warning() const;

 private:
  const Schema& schema_;
  std::vector<double> other_rates_;
  std::vector<int64_t> beyond_;  // for each channel, the values that saturate an input
  MomentSums sums_;
  int64_t rows_ = 0;
  std::set<std::string> classes_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_SITES_H_
