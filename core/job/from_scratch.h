#ifndef NITI_CORE_JOB_FROM_SCRATCH_H_
#define NITI_CORE_JOB_FROM_SCRATCH_H_

#include "core/job/init_file.h"

// Training the layers of `init` with new weights.

namespace niti {

// Whether the job does so: because it says so, or because it trains an imported network that looks
// untrained. `given` is what the user gave. Throws InputError.
bool StartsFromScratch(const Job& job, const Settings& given, const InitFile& init);

// Gives a model, whose schema is that of `earlier` fitted to the job, its layers and its weights.
// `seen` is the data's own schema, and has no mean if the earlier scaling must stay.
void BuildFromScratch(const Job& job, const Model& earlier, const Schema& seen, Model& model);

}  // namespace niti

#endif  // NITI_CORE_JOB_FROM_SCRATCH_H_
