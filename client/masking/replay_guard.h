#ifndef NITI_CLIENT_MASKING_REPLAY_GUARD_H_
#define NITI_CLIENT_MASKING_REPLAY_GUARD_H_

#include <set>
#include <string>

#include "client/local_job.h"
#include "client/masking/upload_log.h"
#include "core/privacy/cohort.h"

namespace niti {

// Keeps one update from being unmasked within two different sets of workers, in one job or in two,
// since the difference of those sums would expose a worker. A job with the same seed asks for the
// same update, and so does one that is restored from a backup. Its checks throw SecAggRefusal.
class ReplayGuard {
 public:
  // The log must outlive it.
  explicit ReplayGuard(UploadLog& log) : log_(log) {}

  // Whether it has turned this work's update down already, so that asking again is of no use.
  bool HasRefused(const LocalJob& local, const v1::Work& work) const;

  // `ids` are those of its neighbours that may be in the sum.
  void Check(const LocalJob& local, const v1::Work& work, const Cohort& cohort,
             const std::set<std::string>& ids);

  // The same, and then it puts the upload on record.
  void RecordUpload(const LocalJob& local, const v1::Work& work, const Cohort& cohort,
                    const std::set<std::string>& ids);

  // Before it helps to unmask a sum that lacks some of those with whom it uploaded.
  void RecordDropouts(const v1::Work& work);

 private:
  bool IsKnownMasked(const SentUpdate& earlier, const Cohort& cohort,
                     const std::set<std::string>& ids) const;

  UploadLog& log_;
  std::string refused_;  // the job and the update
  // Of its last upload.
  std::string attempt_;
  Cohort cohort_;
  std::set<std::string> ids_;
};

}  // namespace niti

#endif  // NITI_CLIENT_MASKING_REPLAY_GUARD_H_
