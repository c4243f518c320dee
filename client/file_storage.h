#ifndef NITI_CLIENT_FILE_STORAGE_H_
#define NITI_CLIENT_FILE_STORAGE_H_

#include <optional>
#include <stop_token>
#include <string>

#include "client/data_supply.h"
#include "client/model_files.h"
#include "client/model_storage.h"
#include "client/personalise.h"

namespace niti {

struct KeepingOptions {
  std::string out;  // empty keeps no model
  bool personalises = false;
  bool hides_rows = false;  // which model it takes must depend on its columns alone
};

// A worker's --out.
class FileStorage : public ModelStorage {
 public:
  // The supply and the pool must outlive it. Throws InputError if the file cannot be written.
  FileStorage(KeepingOptions options, std::string worker, DataSupply& data, TrainerPool& pool);

  std::string name() const override { return options_.out; }
  std::string Origin() override;
  v1::ModelStamp Stamp() override { return ReadStamp(options_.out); }
  std::string Alteration() override;
  // It may read the data, and personalise the model.
  std::string Choose(v1::ModelFile& file, bool is_known_to_fit,
                     const std::stop_token& stop) override;
  void Write(const v1::ModelFile& file) override;
  std::string failed_write() const override {
    return "it cannot write its --out file; its own log says why";
  }

  // The last model that it tuned, whether or not that was better.
  const std::optional<Personal>& personal() const { return personal_; }

 private:
  struct Reading {
    std::optional<Dataset> data;
    bool fits = true;
  };

  bool Prepare(v1::ModelFile& file, bool is_known_to_fit, const std::stop_token& stop);
  Reading DataFor(const Model& model, const Job& job);
  bool HoldsFittingModel();

  KeepingOptions options_;
  std::string worker_;
  DataSupply& data_;
  TrainerPool& pool_;
  std::optional<Personal> personal_;
  FileWatch file_;
};

}  // namespace niti

#endif  // NITI_CLIENT_FILE_STORAGE_H_
