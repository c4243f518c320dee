#ifndef NITI_SERVER_MASKS_MASK_STATE_H_
#define NITI_SERVER_MASKS_MASK_STATE_H_

#include <cstdint>

#include "core/privacy/sum_code.h"
#include "server/masks/unmasker.h"
#include "server/rounds/round_result.h"

// Between a masked job's stored state and its sums.
namespace niti {

// What the workers are to code by. The first round's is a guess.
SharedScale ScaleOf(const v1::MaskState& state, const JobConfig& config);

// What an unmasked sum says, and the state that follows from it. With no sum, nothing changes but
// that the round is over.
RoundResult RoundResultOf(const std::optional<RoundValues>& sum, int64_t workers, bool is_census,
                          const v1::MaskState& state, const JobConfig& config);

}  // namespace niti

#endif  // NITI_SERVER_MASKS_MASK_STATE_H_
