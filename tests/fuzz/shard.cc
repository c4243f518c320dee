// What a worker is sent: a shard, or a job.

#include "proto/codec.h"
#include "proto/offer.h"
#include "tests/fuzz/fuzzer.h"

namespace niti {

std::vector<std::string> Examples() {
  const std::vector<int8_t> shard(500, 7);
  v1::JobOffer offer;
  for (const auto& [name, value] : SettingsOf(Job())) (*offer.mutable_settings())[name] = value;
  return {"S" + EncodeShard(shard, {}).SerializeAsString(),
          "S" + EncodeShard(shard, std::vector<int8_t>(500, 1)).SerializeAsString(),
          "J" + offer.SerializeAsString()};
}

void Decode(std::string_view bytes) {
  if (bytes.empty()) return;
  const std::string message(bytes.substr(1));
  if (v1::JobOffer offer; bytes[0] == 'J' && offer.ParseFromString(message)) {
    const Job job = JobOf(offer);
    ScheduleOf(job.recipe, job.rounds - 1)
        .RuleAt({job.rounds - 1, job.rounds, 0, job.StepsFor(kMaxSamples)});
    if (SettingsOf(ParseJob(SettingsOf(job))) != SettingsOf(job)) std::abort();
  } else if (v1::Shard shard; shard.ParseFromString(message)) {
    std::vector<int8_t> held(500, 1);
    ApplyShard(shard, ManifestOf({std::vector<int8_t>(500, 7)}).shards(0), held);
  }
}

}  // namespace niti
