#ifndef NITI_API_TRAIN_H_
#define NITI_API_TRAIN_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "core/backend/registry.h"
#include "core/data/open.h"
#include "core/job/job.h"
#include "core/model/metrics.h"
#include "core/model/model_file.h"

namespace niti {

struct EpochScores {
  Metrics training;
  // On the validation split, or failing that on the test data. The other is empty.
  Metrics validation;
  Metrics test;
};

struct TrainProgress {
  int64_t epoch = 0;  // from 1
  int64_t epochs = 0;
  double share = 0;                   // of the whole run; 1 only when it is done
  std::optional<EpochScores> scores;  // at the end of an epoch
};

struct TrainOptions {
  Settings settings;  // only those that the user gave
  DataPlace data;
  DataPlace test;          // if empty, the test split of `data`, if it has one
  std::string checkpoint;  // if not empty, saved after each epoch, and resumed from
  std::string metrics;     // if not empty, the folder for each epoch's scores
  // With nothing else to score on, a new run holds some samples out if it can spare them.
  bool holds_out = false;
  ReadOptions reading;
  BackendOptions backend;
  // Called after each step and each epoch. Returning false from a step interrupts the run.
  std::function<bool(const TrainProgress&)> on_progress = [](const TrainProgress&) { return true; };
};

struct TrainResult {
  Model model;
  std::string backend;
  int64_t epochs = 0;      // that were trained
  int64_t best_epoch = 0;  // with `patience`: the one that gave the model
  double samples_per_second = 0;
  Metrics validation;  // empty where there is no such data
  Metrics test;
};

// Trains on this machine alone. Throws InputError, or RunError if it is interrupted.
TrainResult Train(const TrainOptions& options);

}  // namespace niti

#endif  // NITI_API_TRAIN_H_
