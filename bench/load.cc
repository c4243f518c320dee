// A bounded load: workers that make every call of the protocol but do not train, each on its own
// connection to an aggregator on loopback. It ends with the job, or after ten minutes.
//
// Usage: niti_load PORT WORKERS

#include <atomic>
#include <iostream>
#include <thread>

#include "core/io/model/model_file.h"
#include "proto/codec.h"
#include "proto/persistence.h"
#include "proto/replica.h"

namespace niti {
namespace {

class Load {
 public:
  Load(int port, std::stop_token stop)
      : endpoint_{{"127.0.0.1", port}},
        stop_(std::move(stop)),
        offer_(Uplink(endpoint_, stop_).GetJob()),
        architecture_(ModelFromDescription(offer_.model(), "the job").architecture) {
    // About as much entropy as a real update has.
    std::vector<int8_t> codes(architecture_.parameters());
    for (uint32_t i = 0; i < codes.size(); ++i)
      codes[i] = static_cast<int8_t>(static_cast<int>(SeedKey(1).Below(i, 5)) - 2);
    chunks_ = EncodeCodes(codes);
  }

  void RunWorker(int number) {
    Uplink uplink(endpoint_, stop_);
    Replica replica(architecture_);
    v1::JoinRequest join;
    join.set_offer_digest(offer_.digest());
    join.add_workers()->set_id(Concat("load-", number));
    join.mutable_workers(0)->set_samples(100);
    bool joined = false;
    for (int failures = 0; !stop_.stop_requested();) {
      try {
        if (!joined) uplink.Join(join);
        joined = true;
        const v1::Work work = uplink.GetWork(std::chrono::seconds(30));
        if (work.kind() == v1::Work::FINISHED) break;
        if (work.kind() != v1::Work::TRAIN) continue;
        replica.Sync(uplink, work.model());
        sent_ +=
            uplink.SendUpdate(Header(join.workers(0), work.round()), chunks_).duplicate() ? 0 : 1;
      } catch (const CallError& error) {
        joined = joined && error.code() != grpc::NOT_FOUND;
        SleepFor(BackoffDelay(failures++, SeedKey(number)), stop_);
      }
    }
    uplink.Leave();
  }

  int64_t sent() const { return sent_; }

 private:
  v1::UpdateHeader Header(const v1::WorkerInfo& worker, int64_t round) const {
    v1::UpdateHeader header;
    header.set_job_id(offer_.job_id());
    header.set_round(round);
    header.mutable_shifts()->Resize(static_cast<int>(architecture_.tensors().size()), 0);
    header.add_contributions()->set_id(worker.id());
    header.mutable_contributions(0)->set_samples(worker.samples());
    return header;
  }

  Endpoint endpoint_;
  std::stop_token stop_;
  v1::JobOffer offer_;
  Architecture architecture_;
  std::vector<v1::UpdatePart> chunks_;
  std::atomic<int64_t> sent_ = 0;
};

}  // namespace
}  // namespace niti

int main(int argc, char** argv) {
  try {
    if (argc != 3) throw niti::InputError("usage: niti_load PORT WORKERS");
    niti::QuietenGrpc();
    std::stop_source stop;
    const std::jthread limit([&](const std::stop_token& done) {
      if (niti::SleepFor(std::chrono::minutes(10), done)) stop.request_stop();
    });
    niti::Load load(std::stoi(argv[1]), stop.get_token());
    std::vector<std::jthread> workers(std::clamp(std::stoi(argv[2]), 1, 20'000));
    for (size_t n = 0; n < workers.size(); ++n)
      workers[n] = std::jthread([&load, n] { load.RunWorker(static_cast<int>(n)); });
    workers.clear();
    std::cout << load.sent() << '\n';
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
