#ifndef NITI_SERVER_ROUNDS_PLAIN_AGGREGATION_H_
#define NITI_SERVER_ROUNDS_PLAIN_AGGREGATION_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/federation/update_accumulator.h"
#include "server/rounds/aggregation_protocol.h"

namespace niti {

// Rounds whose updates the root reads as they come.
class PlainAggregation : public AggregationProtocol {
 public:
  PlainAggregation(const JobConfig& config, const JobState& state)
      : AggregationProtocol(config, state), accumulator_(config.layout, config.job.merge) {}

  Turn Advance(int64_t now, Report& report) override;
  bool Add(Delivered delivered) override;
  void Decline(const std::string& id, int64_t round) override { machine_.Decline(id, round); }
  RoundResult TakeResult() override;
  std::vector<RoundMachine::Absence> Committed() override { return machine_.Committed(); }

  bool HasWork(const std::string& id) const override { return machine_.HasWork(id); }
  RoundMachine::Verdict Judge(const std::string& id, int64_t round) const override {
    return machine_.Judge(id, round);
  }

 private:
  void Open() override;

  UpdateAccumulator accumulator_;
  RoundResult round_result_;
};

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_PLAIN_AGGREGATION_H_
