#ifndef NITI_CLIENT_LOCAL_JOB_H_
#define NITI_CLIENT_LOCAL_JOB_H_

#include <string>

#include "core/job/job.h"
#include "core/model/model_file.h"
#include "niti/v1/federation.pb.h"
#include "proto/update_body.h"

namespace niti {

// A job as one worker holds it.
struct LocalJob {
  std::string worker;
  v1::JobOffer offer;
  Job job;
  Model model;  // without weights
};

inline LocalJob JoblessWorker(const std::string& id) {
  LocalJob local;
  local.worker = id;
  return local;
}

inline v1::UpdateHeader HeaderFor(const LocalJob& local, const v1::Work& work,
                                  const v1::Contribution& contribution) {
  v1::UpdateHeader header;
  header.set_job_id(local.offer.job_id());
  header.set_round(work.round());
  header.set_evaluation(work.kind() == v1::Work::EVALUATE);
  if (work.has_step()) *header.mutable_step() = work.step();
  (*header.add_contributions() = contribution).set_id(local.worker);
  return header;
}

}  // namespace niti

#endif  // NITI_CLIENT_LOCAL_JOB_H_
