#ifndef NITI_PROTO_OFFER_H_
#define NITI_PROTO_OFFER_H_

#include <span>
#include <string>
#include <vector>

#include "core/job/job.h"
#include "niti/v1/federation.pb.h"

// A job as workers and relays hear of it. A release refuses a setting that it does not know, so an
// offer has only those that are used, and names the features that the later ones need.
namespace niti {

// `model` is as DescribeModel gives it, or empty. Throws InputError if the offer is too large.
v1::JobOffer MakeOffer(const std::string& job_id, const Job& job, const std::string& model,
                       std::span<const JobKey> keys = JobKeys());

// The settings that stay at the root have their usual values. Throws InputError.
Job JobOf(const v1::JobOffer& offer);

// The request of this program, with every feature that it has.
v1::GetJobRequest JobRequest();

// What the offer needs and the caller does not have.
std::vector<std::string> LackingFeatures(const v1::JobOffer& offer,
                                         const v1::GetJobRequest& request);

// The offer, with its model whole or the piece that the request asks for.
v1::JobOffer OfferFor(const v1::JobOffer& offer, const v1::GetJobRequest& request);

}  // namespace niti

#endif  // NITI_PROTO_OFFER_H_
