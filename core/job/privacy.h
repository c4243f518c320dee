#ifndef NITI_CORE_JOB_PRIVACY_H_
#define NITI_CORE_JOB_PRIVACY_H_

#include <cstdint>
#include <string>

#include "core/job/job.h"

// What privacy asks of a job's other settings. docs/privacy.md gives the reasons.
namespace niti {

// Throws InputError, with the reason, for settings that cannot work with masks or noise.
void CheckPrivacy(const Job& job);

// Adds the noise that a new job's budget calls for, and the defaults that suit noise.
void AddPrivateDefaults(Settings& given);

// What so many noisy sums of the job have spent.
double EpsilonAfter(const Job& job, int64_t releases);

// Says so if the fleet that the job waits for is too small to learn under its noise. Otherwise
// empty.
std::string SmallFleetWarning(const Job& job, int64_t trainable_weights);

// "8", "2.854" or "1e-05".
std::string PrivacyFigure(double number);

}  // namespace niti

#endif  // NITI_CORE_JOB_PRIVACY_H_
