#ifndef NITI_CLIENT_MODEL_KEEPER_H_
#define NITI_CLIENT_MODEL_KEEPER_H_

#include <optional>
#include <stop_token>
#include <string>

#include "client/data_supply.h"
#include "client/personalise.h"
#include "net/uplink.h"

namespace niti {

struct KeepingOptions {
  std::string out;  // empty keeps no model
  bool personalises = false;
};

// Keeps the last finished job's model in a file on the device. Not thread-safe.
class ModelKeeper {
 public:
  // The supply and the pool must outlive it. Throws InputError if the file cannot be written.
  ModelKeeper(KeepingOptions options, std::string worker, DataSupply& data, TrainerPool& pool);

  // Whether the notice tells of a model that it has not had.
  bool Lacks(const v1::Notice& notice) const;

  // Downloads the server's model, unless it has had it. Throws CallError for an outage.
  void Fetch(Uplink& uplink);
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
  std::optional<Dataset> DataFor(const Model& model, const Job& job);
  bool HoldsFittingModel();

  KeepingOptions options_;
  std::string worker_;
  DataSupply& data_;
  TrainerPool& pool_;
  std::string held_sha256_;  // of the server's file that it last had
  std::optional<v1::ModelFile> fetched_;
  bool chosen_ = false;  // what is fetched has become what is to be written
  std::string refusal_;
  std::optional<Personal> personal_;
};

}  // namespace niti

#endif  // NITI_CLIENT_MODEL_KEEPER_H_
