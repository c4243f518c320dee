#include "client/masking/key_signer.h"

#include "net/signature.h"

namespace niti {

KeySigner KeySignerOf(const Credentials& tls, const RevocationWatch& revocations) {
  if (!tls.enabled()) return {};
  return {[tls](const std::string& statement, v1::Advert& advert) {
            const Signature signature = Sign(*tls.Current(), statement);
            advert.set_certificate(signature.certificate);
            advert.set_signature(signature.bytes);
          },
          [tls, &revocations](const std::string& statement, const v1::Advert& advert) {
            return IsSignedBy(advert.id(), {advert.certificate(), advert.signature()}, statement,
                              *tls.Current(), revocations);
          }};
}

}  // namespace niti
