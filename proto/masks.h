#ifndef NITI_PROTO_MASKS_H_
#define NITI_PROTO_MASKS_H_

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "core/privacy/cohort.h"
#include "core/privacy/masks.h"
#include "core/privacy/weighted_code.h"
#include "niti/v1/federation.pb.h"

// What both ends of masks.proto must agree on.
namespace niti {

// What the root sends to one worker in one phase of secure aggregation.
using SecAggMessage = v1::Letter;

bool IsSameStep(const v1::MaskStep& one, const v1::MaskStep& other);

// Whether work of this step comes with a SecAgg message.
inline bool NeedsSecAggMessage(const v1::MaskStep& step) {
  return step.phase() > v1::MaskStep::KEYS;
}

// Whether an update has something for each weight.
bool HasChange(const v1::UpdateHeader& header);

// What ties keys and masks to one attempt at one round of one job, on one model.
std::string BindingOf(const v1::JobOffer& offer, const v1::Work& work);

// From version 2, masks also depend on all that a worker was told of the sum. Workers that were
// told different things then add masks that do not cancel, so nobody can be singled out by its
// parameters.
inline constexpr int kMaskVersion = 2;

// The binding that the masks of this version come from.
std::string MaskBindingOf(int version, const v1::JobOffer& offer, const v1::Work& work,
                          const Cohort& cohort, const SharedScale& scale);

std::vector<v1::UpdatePart> EncodeResidues(std::span<const uint32_t> values, int bits);

// Throws InputError.
std::vector<uint32_t> DecodeResidues(std::span<const v1::UpdatePart> chunks, int bits,
                                     int64_t count);

}  // namespace niti

#endif  // NITI_PROTO_MASKS_H_
