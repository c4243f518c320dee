// A job's earlier models, which are a table of its store: see docs/formats.md.
#ifndef NITI_SERVER_STORE_VERSIONS_H_
#define NITI_SERVER_STORE_VERSIONS_H_

#include <cstdint>
#include <optional>

#include "server/store/job_state.h"
#include "server/store/job_tables.h"
#include "server/store/store.h"

namespace niti {

// How many models a job keeps besides its best.
struct VersionRules {
  int64_t last = 0;           // 0 keeps none, and no best either
  int64_t bytes = INT64_MAX;  // that they may take; the best and the newest stay whatever this is
};

// Adds the state's model, takes the scores from the stored records, and drops what the rules do not
// keep. It is part of a commit.
void KeepVersions(JobTables& tables, const JobState& state, const VersionRules& rules);

// The round of the model that `patience` has chosen, or else of that with the best score, the later
// of equals. 0 if none has a score.
int64_t BestRound(JobTables& tables, const JobState& newest);

// The state with the chosen model in place of its own. Throws InputError if that is not kept.
JobState WithVersion(JobTables& tables, JobState newest, const VersionChoice& choice);

}  // namespace niti

#endif  // NITI_SERVER_STORE_VERSIONS_H_
