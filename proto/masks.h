#ifndef NITI_PROTO_MASKS_H_
#define NITI_PROTO_MASKS_H_

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "core/privacy/masks.h"
#include "niti/v1/federation.pb.h"

// What both ends of masks.proto must agree on.
namespace niti {

bool IsSameStep(const v1::MaskStep& one, const v1::MaskStep& other);

// Whether work of this step comes with a letter.
inline bool NeedsLetter(const v1::MaskStep& step) { return step.phase() > v1::MaskStep::KEYS; }

// Whether an update has something for each weight.
bool HasChange(const v1::UpdateHeader& header);

// What ties keys and masks to one attempt at one round of one job, on one model.
std::string BindingOf(const v1::JobOffer& offer, const v1::Work& work);

std::vector<v1::UpdatePart> EncodeResidues(std::span<const uint32_t> values, int bits);

// Throws InputError.
std::vector<uint32_t> DecodeResidues(std::span<const v1::UpdatePart> chunks, int bits,
                                     int64_t count);

}  // namespace niti

#endif  // NITI_PROTO_MASKS_H_
