#include "server/rounds/job_logic.h"

#include <utility>

#include "core/base/text.h"
#include "proto/masks.h"

namespace niti {

JobConfig::JobConfig(v1::JobOffer offer, Job job)
    : offer(std::move(offer)), job(std::move(job)), devices(this->offer.devices()) {
  if (this->offer.model().empty()) return;
  model = ModelFromDescription(this->offer.model(), "the job's model");
  layout = UpdateLayout(model.architecture, this->job.recipe.freeze);
  ranged_layers = RangedLayers(model.architecture);
}

bool JobLogic::IsPast(int64_t round, const v1::MaskStep& step) const {
  return IsObsolete(round) || !IsSameStep(step, CurrentWork(0).step()) ||
         (config().job.privacy.is_masked() && step.phase() == v1::MaskStep::NONE);
}

bool AddToAccumulator(Delivered& delivered, int64_t staleness, UpdateAccumulator& accumulator) {
  if (const auto* sums = std::get_if<Delivered::Sums>(&delivered.change))
    accumulator.Merge(sums->values, sums->weight);
  Update* update = std::get_if<Update>(&delivered.change);
  return update != nullptr &&
         accumulator.Add(std::move(*update), delivered.header.contributions(0).samples(),
                         staleness);
}

std::string Introduction(const JobConfig& config) {
  const Model& model = config.model;
  return Concat("job ", config.offer.job_id(), ": ", model.architecture.model().name, ", ",
                model.architecture.parameters(), " weights, input ", ToString(model.schema.shape),
                ", ", model.schema.task().DescribeOutputs(model.schema.output_spec()));
}

}  // namespace niti
