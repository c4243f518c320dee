#ifndef NITI_CLIENT_EXCUSE_H_
#define NITI_CLIENT_EXCUSE_H_

#include <string>
#include <string_view>

#include "niti/v1/federation.pb.h"

namespace niti {

// An error in a device's data, fit to leave the device: without its paths, and without what it
// quotes, unless the offer has that too.
std::string Discreet(std::string_view error, const v1::JobOffer& offer);

}  // namespace niti

#endif  // NITI_CLIENT_EXCUSE_H_
