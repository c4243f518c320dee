#ifndef NITI_CLIENT_MODEL_KEEPER_H_
#define NITI_CLIENT_MODEL_KEEPER_H_

#include <optional>
#include <stop_token>
#include <string>

#include "client/model_storage.h"
#include "net/uplink.h"

namespace niti {

// Fetches the model that is deployed to the device, and puts it in its storage. Not thread-safe.
class ModelKeeper {
 public:
  // The storage must outlive it.
  ModelKeeper(std::string worker, ModelStorage& storage);

  // Whether there has been a deployment since it last asked, of which this is the sequence.
  bool IsBehind(int64_t newest_deployment) const {
    return !name_.empty() && newest_deployment != 0 && newest_deployment != asked_after_;
  }

  // The same by a notice, which from release 0.2 has only the model's hash.
  bool Lacks(const v1::Notice& notice) const;

  // Downloads the model for this device, unless it has had it. Throws CallError for an outage.
  void Fetch(Uplink& uplink, const v1::DeviceReport& device, int64_t newest_deployment);

  // Sets what the report says of the model.
  void Describe(v1::DeviceReport& device) const;

  bool keeps_model() const { return !name_.empty(); }
  bool has_fetched() const { return fetched_.has_value(); }
  // Why the server would not send one, if it last would not.
  const std::string& refusal() const { return refusal_; }

  // Writes what it has fetched, and may read the data for that. The data is known to fit the model
  // of `trained_job`. After a RunError, the next call tries again.
  void Install(const std::string& trained_job, const std::stop_token& stop);

 private:
  void Take(v1::ModelFile file);

  std::string worker_;
  ModelStorage& storage_;
  std::string name_;         // of the storage
  std::string held_sha256_;  // of the server's file that it last had
  v1::ModelStamp stamp_;     // of the model in the storage
  int64_t asked_after_ = 0;
  std::optional<v1::ModelFile> fetched_;  // without bytes if only the stamp is new
  bool chosen_ = false;                   // what is fetched has become what is to be written
  std::string refusal_;
  std::string withheld_;  // as it last logged
  std::string problem_;   // a fixed phrase: why it has not taken the last model
};

}  // namespace niti

#endif  // NITI_CLIENT_MODEL_KEEPER_H_
