#ifndef NITI_CLIENT_MODEL_KEEPER_H_
#define NITI_CLIENT_MODEL_KEEPER_H_

#include <optional>
#include <stop_token>
#include <string>

#include "client/data_supply.h"
#include "client/model_files.h"
#include "client/personalise.h"
#include "net/uplink.h"

namespace niti {

struct KeepingOptions {
  std::string out;  // empty keeps no model
  bool personalises = false;
  bool hides_rows = false;  // which model it takes must depend on its columns alone
};

// Keeps the model that is deployed to the device in a file. Not thread-safe.
class ModelKeeper {
 public:
  // The supply and the pool must outlive it. Throws InputError if the file cannot be written.
  ModelKeeper(KeepingOptions options, std::string worker, DataSupply& data, TrainerPool& pool);

  // Whether there has been a deployment since it last asked, of which this is the sequence.
  bool IsBehind(int64_t newest_deployment) const {
    return !options_.out.empty() && newest_deployment != 0 && newest_deployment != asked_after_;
  }

  // The same by a notice, which from release 0.2 has only the model's hash.
  bool Lacks(const v1::Notice& notice) const;

  // Downloads the model for this device, unless it has had it. Throws CallError for an outage.
  void Fetch(Uplink& uplink, const v1::DeviceReport& device, int64_t newest_deployment);

  // Sets what the report says of the model.
  void Describe(v1::DeviceReport& device) const;

  bool has_fetched() const { return fetched_.has_value(); }
  // Why the server would not send one, if it last would not.
  const std::string& refusal() const { return refusal_; }

  // Writes what it has fetched, and may read the data for that. The data is known to fit the model
  // of `trained_job`. After a RunError, the next call tries again.
  void Install(const std::string& trained_job, const std::stop_token& stop);

  // The last model that it tuned, whether or not that was better.
  const std::optional<Personal>& personal() const { return personal_; }

 private:
  bool Choose(v1::ModelFile& file, bool is_known_to_fit, const std::stop_token& stop);
  struct Reading {
    std::optional<Dataset> data;
    bool fits = true;
  };

  void Take(v1::ModelFile file);
  Reading DataFor(const Model& model, const Job& job);
  bool HoldsFittingModel();
  void Write(const v1::ModelFile& file);

  KeepingOptions options_;
  std::string worker_;
  DataSupply& data_;
  TrainerPool& pool_;
  std::string held_sha256_;  // of the server's file that it last had
  v1::ModelStamp stamp_;     // of the model in the file
  int64_t asked_after_ = 0;
  std::optional<v1::ModelFile> fetched_;  // without bytes if only the stamp is new
  bool chosen_ = false;                   // what is fetched has become what is to be written
  std::string refusal_;
  std::string withheld_;  // as it last logged
  std::string problem_;   // a fixed phrase: why it has not taken the last model
  std::optional<Personal> personal_;
  mutable FileWatch file_;
};

}  // namespace niti

#endif  // NITI_CLIENT_MODEL_KEEPER_H_
