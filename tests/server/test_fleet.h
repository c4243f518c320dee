#ifndef NITI_TESTS_SERVER_TEST_FLEET_H_
#define NITI_TESTS_SERVER_TEST_FLEET_H_

#include <memory>
#include <string>

#include "api/serve.h"
#include "net/backoff.h"
#include "net/replica.h"
#include "proto/codec.h"

namespace niti {

// A real aggregator on a free loopback port, for a job that needs no data.
inline std::unique_ptr<Server> StartDataless(Settings settings, const FrontOptions& limits = {}) {
  settings.merge(Settings{{"input-shape", "4"},
                          {"classes", "a,b"},
                          {"mean", "0"},
                          {"deviation", "1"},
                          {"validation-split", "0"},
                          {"momentum", "0"}});
  AggregatorOptions job;
  job.settings = settings;
  job.quiet = true;
  ServerOptions serving;
  serving.listen = {"127.0.0.1", 0};
  serving.front = limits;
  return StartAggregator(job, serving);
}

// A worker that makes each call by hand, so that it can make them wrongly.
struct Puppet {
  Puppet(const Address& address, const std::string& id)
      : uplink({address}, {}), offer(uplink.GetJob()) {
    architecture = ModelFromDescription(offer.model(), "").architecture;
    join.set_offer_digest(offer.digest());
    v1::WorkerInfo& info = *join.add_workers();
    info.set_id(id);
    info.set_samples(10);
    info.set_instance(RandomInstance());
  }

  v1::UpdateHeader Header(int64_t round) const {
    v1::UpdateHeader header;
    header.set_job_id(offer.job_id());
    header.set_round(round);
    header.mutable_shifts()->Resize(static_cast<int>(architecture.tensors().size()), 0);
    header.add_contributions()->set_id(join.workers(0).id());
    header.mutable_contributions(0)->set_samples(10);
    return header;
  }

  std::vector<v1::UpdatePart> Chunks(int8_t code) const {
    return EncodeCodes(std::vector<int8_t>(architecture.parameters(), code));
  }

  v1::UpdateReply Send(int64_t round, int8_t code) {
    return uplink.SendUpdate(Header(round), Chunks(code));
  }
  v1::Work Work() { return uplink.GetWork(std::chrono::seconds(5)); }

  Weights Download() {
    Replica replica(architecture);
    replica.Sync(uplink, Work().model());
    return replica.weights();
  }

  Uplink uplink;
  v1::JobOffer offer;
  Architecture architecture;
  v1::JoinRequest join;
};

}  // namespace niti

#endif  // NITI_TESTS_SERVER_TEST_FLEET_H_
