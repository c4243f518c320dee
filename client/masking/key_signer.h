#ifndef NITI_CLIENT_MASKING_KEY_SIGNER_H_
#define NITI_CLIENT_MASKING_KEY_SIGNER_H_

#include "client/masking/masker.h"
#include "net/credentials.h"
#include "net/revocation_watch.h"

namespace niti {

// Signs with the worker's certificate, and accepts what its authority's workers have signed. The
// revocations must outlive it.
KeySigner KeySignerOf(const Credentials& tls, const RevocationWatch& revocations);

}  // namespace niti

#endif  // NITI_CLIENT_MASKING_KEY_SIGNER_H_
