#include "api/python/calls.h"

#include <utility>

#include "api/import.h"
#include "api/python/keywords.h"
#include "api/simulate.h"
#include "api/train.h"
#include "api/work.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/model/onnx/import.h"
#include "core/privacy/cohort.h"
#include "proto/json.h"
#include "proto/masks.h"
#include "proto/metrics.h"

namespace niti {
namespace {

void Put(const Metrics& metrics, const std::string& prefix, nlohmann::json& json) {
  for (const auto& [key, value] : metrics) json[prefix + key] = value;
}

std::optional<Address> HttpAddress(const std::string& text) {
  return ParseAddress(text, kDefaultHttpPort);
}

FleetFaults TakeFaults(Keywords& given) {
  FleetFaults faults;
  given.Number("dropout", faults.dropout, 0, kMillion, kMillion);
  given.Take("slow", faults.slow, ParsePortion);
  given.Number("slowdown", faults.slowdown, 1, 100'000);
  given.Take("hostile", faults.hostile, ParsePortion);
  return faults;
}

Demands TakeDemands(Keywords& given) {
  Demands demands;
  given.Take("require-secure-aggregation", demands.masks, ParseSwitch);
  given.Number("min-cohort", demands.min_cohort, kLeastCohort, kLargestCohort);
  given.Take("max-epsilon", demands.most.epsilon, ParseMostEpsilon);
  given.Take("max-delta", demands.most.delta, [&](const std::string& text) {
    demands.noise = true;
    return ParseDelta(text);
  });
  given.Number("min-mask-version", demands.min_mask_version, 1, kMaskVersion);
  return demands;
}

EnrolOptions TakeJoining(Keywords& given) {
  EnrolOptions joining;
  joining.token = given.Text("enrol");
  joining.name = given.Text("id");
  joining.files = {given.Text("tls"), given.Text("tls-ca"), given.Text("tls-cert"),
                   given.Text("tls-key"), given.Text("tls-crl")};
  joining.aggregator = ParseEndpoint(given.Text("aggregator"), {}, given.Text("proxy"));
  given.Number("give-up-after", joining.give_up, 0, INT32_MAX, 1000);
  return joining;
}

}  // namespace

TrainedModel TrainWith(const DataPlace& data, const DataPlace& test, Settings keywords,
                       Watch& watch) {
  Keywords given(std::move(keywords));
  TrainOptions options{
      .settings = given.TakeJob({KeyGroup::kTraining, KeyGroup::kAlone, KeyGroup::kData}),
      .data = data,
      .test = test,
      .checkpoint = given.Text("checkpoint"),
      .metrics = given.Text("metrics"),
      .reading = given.TakeReading(),
      .backend = given.TakeBackend()};
  given.CheckAllTaken();
  options.reading.stop = watch.stop_token();
  options.on_progress = [&](const TrainProgress& progress) {
    watch.SetShare(progress.share);
    if (const std::optional<EpochScores>& scores = progress.scores) {
      nlohmann::json record = {{"epoch", progress.epoch}};
      Put(scores->training, "training_", record);
      Put(scores->validation, "validation_", record);
      Put(scores->test, "", record);
      watch.AddRecord(DumpJson(record));
    }
    return !options.reading.stop.stop_requested();
  };
  const TrainResult result = Train(options);
  nlohmann::json report = {{"backend", result.backend},
                           {"epochs", result.epochs},
                           {"samples_per_second", result.samples_per_second}};
  if (result.best_epoch > 0) report["best_epoch"] = result.best_epoch;
  Put(result.test.empty() ? result.validation : result.test, "", report);
  Put(result.validation, "validation_", report);
  return {EncodeModel(result.model), DumpJson(report)};
}

std::string SimulateWith(const DataPlace& data, std::vector<DataPlace> shares,
                         const DataPlace& test, Settings keywords, Watch& watch) {
  SetUpOwnGrpc();
  Keywords given(std::move(keywords));
  SimulateOptions options{.data = data,
                          .partition = given.Text("partition", "iid"),
                          .shares = std::move(shares),
                          .faults = TakeFaults(given),
                          .job = {.settings = given.TakeJob({KeyGroup::kTraining, KeyGroup::kFleet,
                                                             KeyGroup::kPrivacy, KeyGroup::kData}),
                                  .state = given.Text("state"),
                                  .out = given.Text("out"),
                                  .metrics = given.Text("metrics"),
                                  .test = test,
                                  .shares_out = true,
                                  .reading = given.TakeReading(),
                                  .backend = given.TakeBackend()}};
  given.Number("workers", options.workers, 1, 100'000);
  given.Take("http", options.serving.http, HttpAddress);
  given.CheckAllTaken();
  options.job.reading.stop = watch.stop_token();
  options.job.on_round = [&](const v1::RoundRecord& record, int64_t planned, int64_t /*job*/) {
    watch.SetShare(static_cast<double>(record.round()) / static_cast<double>(planned));
    watch.AddRecord(DumpJson(MessageToJson(record)));
  };
  const Simulation simulation = Simulate(options, watch.stop_token());
  if (!simulation.finished) throw RunError("the simulation was interrupted");
  const v1::FleetStatus status = simulation.server->Status();
  if (status.parameters() == 0) throw RunError("the job ended with no model");
  if (!status.warning().empty()) LogWarning(status.warning());
  nlohmann::json report = ResultOf(status);
  report["backend"] = simulation.backend;
  return DumpJson(report);
}

std::string WorkWith(const DataPlace& data, Settings keywords, Watch& watch) {
  SetUpOwnGrpc();
  Keywords given(std::move(keywords));
  WorkOptions options;
  options.data = data;
  options.reading = given.TakeReading({"label-column", "ignore-columns"});
  options.backend = given.TakeBackend();
  options.joining = TakeJoining(given);
  options.keeping.out = given.Text("out");
  options.demands = TakeDemands(given);
  options.ledger_folder = given.Text("ledger");
  given.Take("tag", options.tags, ParseList);
  given.Take("allow-columns", options.allowed_columns, ParseList);
  given.Take("stay", options.stays, ParseSwitch);
  given.Take("personalise", options.keeping.personalises, ParseSwitch);
  given.Take("http", options.http, HttpAddress);
  given.CheckAllTaken();
  options.reading.stop = watch.stop_token();
  return DumpJson(Work(options, watch.stop_token()).value_or(nlohmann::json::object()));
}

std::string ImportWith(const DataPlace& calibration, Settings keywords, Watch& watch) {
  Keywords given(std::move(keywords));
  ImportOptions options{.settings = given.TakeJob({KeyGroup::kTraining, KeyGroup::kData}),
                        .calibration = calibration,
                        .reading = given.TakeReading(),
                        .backend = given.TakeBackend()};
  given.CheckAllTaken();
  options.reading.stop = watch.stop_token();
  return EncodeModel(Import(options).model);
}

FloatLayers ReadNetworkWith(const Settings& settings) {
  const Job job = ParseJob(settings);
  return FloatLayersOf(ReadOnnx(ReadFile(job.init), job.init,
                                {job.input_shape, job.mean, job.deviation, job.feature_spec.task}));
}

}  // namespace niti
