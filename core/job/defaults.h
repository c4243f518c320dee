#ifndef NITI_CORE_JOB_DEFAULTS_H_
#define NITI_CORE_JOB_DEFAULTS_H_

#include "core/data/schema.h"
#include "core/job/init_file.h"
#include "core/job/job.h"

// What a new job has where its user said nothing. It is stored with the job, so these may improve.
namespace niti {

// The [defaults] of a model's TOML. Throws InputError.
Settings ModelDefaults(const std::string& model);

// `given`, and what suits the data and the model. `samples` is 0 if their number is not known.
Settings WithDefaults(Settings given, const InitFile& init, const Schema& schema, int64_t samples);

}  // namespace niti

#endif  // NITI_CORE_JOB_DEFAULTS_H_
