#include <gmock/gmock.h>

#include "client/masking/key_signer.h"
#include "core/base/files.h"
#include "net/authority.h"
#include "tests/scratch_folder.h"

namespace niti {
namespace {

class Signatures : public testing::Test {
 protected:
  Signatures() {
    Authority::Create(Path("ours"));
    Authority::Create(Path("theirs"));
  }

  std::string Path(const std::string& name) const { return folder_.path() / name; }

  TlsPaths Issue(const std::string& name, const std::string& authority = "ours",
                 Role role = Role::kWorker) const {
    CertificateRequest request;
    request.name = name;
    request.role = role;
    TlsPaths paths;
    paths.folder = Authority(Path(authority)).Issue(request, false).folder;
    return paths;
  }

  static v1::Advert SignedAs(const std::string& id, const TlsPaths& signer) {
    const RevocationWatch none{Credentials()};
    v1::Advert advert;
    advert.set_id(id);
    KeySignerOf(Credentials(signer), none).sign("keys", advert);
    return advert;
  }

  ScratchFolder folder_;
};

TEST_F(Signatures, OnlyThatWorkersOwnCertificateSignsItsKeys) {
  const Credentials reader(Issue("reader"));
  const RevocationWatch revocations(reader);
  const KeySigner signer = KeySignerOf(reader, revocations);
  const v1::Advert honest = SignedAs("a", Issue("a"));
  EXPECT_TRUE(signer.accepts("keys", honest));
  EXPECT_FALSE(signer.accepts("other keys", honest));
  const v1::Advert another = SignedAs("a", Issue("b"));
  EXPECT_FALSE(signer.accepts("keys", another));
  v1::Advert forged = honest;
  forged.set_signature(another.signature());
  EXPECT_FALSE(signer.accepts("keys", forged));
  forged.clear_signature();
  EXPECT_FALSE(signer.accepts("keys", forged));
  EXPECT_FALSE(signer.accepts("keys", SignedAs("a", Issue("a", "theirs"))));
  EXPECT_FALSE(signer.accepts("keys", SignedAs("site", Issue("site", "ours", Role::kRelay))));
}

TEST_F(Signatures, ACertificateThatHasExpiredOrBeenRevokedSignsNothing) {
  const Credentials reader(Issue("reader"));
  RevocationWatch revocations(reader);
  const KeySigner signer = KeySignerOf(reader, revocations);
  const TlsPaths old = Issue("old");
  const PrivateKey key = ParseKey(ReadFile(old.folder + "/key.pem"), "");
  WriteFile(old.folder + "/cert.pem", Authority(Path("ours")).Certify("old", key.get(), -60));
  EXPECT_FALSE(signer.accepts("keys", SignedAs("old", old)));

  const v1::Advert stolen = SignedAs("stolen", Issue("stolen"));
  EXPECT_TRUE(signer.accepts("keys", stolen));
  Authority(Path("ours")).Revoke("stolen");
  revocations.TakeFromServer(ReadFile(Path("ours/crl.pem")));
  EXPECT_FALSE(signer.accepts("keys", stolen));
  revocations.TakeFromServer(ReadFile(Path("theirs/crl.pem")));
  EXPECT_FALSE(signer.accepts("keys", stolen));
}

}  // namespace

}  // namespace niti
