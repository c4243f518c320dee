#include "server/front/update_checks.h"

#include <set>
#include <utility>

#include "core/base/digest.h"
#include "core/base/text.h"
#include "proto/codec.h"
#include "proto/masks.h"

namespace niti {
namespace {

UpdateRefusal Malformed(const std::string& id, const char* cause) {
  return {"malformed",   grpc::INVALID_ARGUMENT, "the update of '",
          Printable(id), "' is malformed: ",     cause};
}

}  // namespace

// A relay's sum counts even if one of its workers has since joined elsewhere, or else that worker
// could spoil it for the whole site.
bool CheckHeader(const v1::UpdateHeader& header, const Session& session, const JobLogic& job) {
  using Verdict = JobLogic::Verdict;
  if (const std::string& job_id = job.config().offer.job_id(); header.job_id() != job_id) {
    throw UpdateRefusal("other_job", grpc::NOT_FOUND, "the update is for job '",
                        Printable(header.job_id()), "', and this is job '", job_id, "'");
  }
  if (header.contributions_size() == 0)
    throw UpdateRefusal("malformed", grpc::INVALID_ARGUMENT, "the update names no worker");
  const JobConfig& config = job.config();
  const v1::Work work = job.CurrentWork(0);
  const bool evaluating = work.kind() == v1::Work::EVALUATE;
  const bool step_is_over =
      job.IsPast(header.round(), header.step()) && !job.IsObsolete(header.round());
  std::set<std::string_view> ids;
  int64_t duplicates = 0;
  for (const v1::Contribution& contribution : header.contributions()) {
    const std::string& id = contribution.id();
    const bool claimed = session.claimed.contains(id);
    try {
      CheckContribution(contribution, config.model.architecture);
      const std::span<const int64_t> ranges(contribution.ranges().data(),
                                            contribution.ranges_size());
      const int64_t samples =
          ranges.empty() ? 0 : SamplesIn(ranges, config.model.architecture, config.ranged_layers);
      if (samples < 0 || samples > kMostRangeSamples)
        throw InputError("an update's ranges are impossible");
    } catch (const InputError& error) {
      throw Malformed(id, error.what());
    }
    if (!ids.insert(id).second || (!claimed && session.relay.empty()))
      throw Malformed(id, "it names a worker twice, or another than its sender");
    const Verdict verdict = job.Judge(id, header.round());
    if (step_is_over) {
      throw UpdateRefusal("old_round", grpc::ABORTED, "the update of '", Printable(id),
                          "' is for a step of round ", header.round(), " that is over");
    }
    if (verdict == Verdict::kOldRound) {
      throw UpdateRefusal("old_round", grpc::ABORTED, "the update of '", Printable(id),
                          "' is for round ", header.round(), ", which is over");
    }
    if (verdict == Verdict::kNotAsked || !claimed ||
        (verdict == Verdict::kCounts && header.evaluation() != evaluating)) {
      throw UpdateRefusal("not_asked", grpc::ABORTED, "'", Printable(id),
                          "' was not asked for this in round ", header.round());
    }
    duplicates += verdict == Verdict::kDuplicate ? 1 : 0;
  }
  if (header.step().phase() == v1::MaskStep::UPLOAD &&
      header.masked_counts_size() != config.sum_code(work.measures_ranges()).counts())
    throw Malformed(header.contributions(0).id(), "it has more or fewer counts than the job");
  if (duplicates > 0 && duplicates < std::ssize(ids)) {
    throw UpdateRefusal("duplicate", grpc::ABORTED,
                        "the partial sum includes updates that are counted already");
  }
  return duplicates == 0;
}

Delivered Unpack(Upload& upload, const JobConfig& config) {
  Delivered delivered{upload.header};
  const v1::UpdateHeader& header = delivered.header;
  const std::string& id = header.contributions(0).id();
  if (!upload.is_stream() && Sha256({upload.body}) != upload.sha256) {
    throw UpdateRefusal("incomplete", grpc::ABORTED, "the pieces of the update of '", id,
                        "' do not match its hash");
  }
  try {
    const std::vector<v1::UpdatePart> chunks =
        SplitBody(std::exchange(upload.body, {}), upload.shape);
    if (std::ssize(chunks) < upload.shape.chunks())
      throw UpdateRefusal("incomplete", grpc::ABORTED, "the update of '", id, "' was cut short");
    if (header.step().phase() == v1::MaskStep::UPLOAD) {
      delivered.change = Residues{DecodeResidues(chunks, upload.shape.bits, upload.shape.values),
                                  {header.masked_counts().begin(), header.masked_counts().end()}};
    } else if (!HasChange(header)) {
      return delivered;
    } else if (upload.shape.sums) {
      Delivered::Sums sums{DecodeSums(chunks, config.layout.size), 0};
      for (const v1::Contribution& contribution : header.contributions())
        sums.weight += config.job.merge.WeightOf(contribution.samples());
      CheckSums(config.layout, sums.values, sums.weight);
      delivered.change = std::move(sums);
    } else {
      Update update{DecodeCodes(chunks, config.layout.size),
                    {header.shifts().begin(), header.shifts().end()}};
      CheckUpdate(config.layout, update);
      delivered.change = std::move(update);
    }
  } catch (const InputError& error) {
    throw Malformed(id, error.what());
  }
  return delivered;
}

}  // namespace niti
