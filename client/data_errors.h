#ifndef NITI_CLIENT_DATA_ERRORS_H_
#define NITI_CLIENT_DATA_ERRORS_H_

#include "client/ineligible.h"
#include "client/local_job.h"

namespace niti {

// An error in a device's data, with a reason that is fit to leave the device.
Ineligible AsIneligible(const InputError& error, const LocalJob& local);

// Whether the header or the shape alone is at fault, so that saying so tells nothing of any row.
bool IsAboutColumns(const InputError& error);

}  // namespace niti

#endif  // NITI_CLIENT_DATA_ERRORS_H_
