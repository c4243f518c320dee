// A bounded load: workers that make every call of the protocol but do not train, each on its own
// connection to an aggregator on loopback. It ends with the job, or after ten minutes.
//
// Usage: niti_load PORT WORKERS

#include <atomic>
#include <iostream>
#include <list>
#include <thread>

#include "core/model/model_file.h"
#include "net/backoff.h"
#include "net/uplink.h"
#include "proto/codec.h"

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

  // Takes turns among the workers `first`, `first + stride`... A thread for each would spend more
  // time in the generator than in the aggregator.
  void RunWorkers(int first, int stride, int count) {
    std::list<Member> members;
    for (int n = first; n < count; n += stride) members.emplace_back(*this, n);
    while (!members.empty() && !stop_.stop_requested()) {
      members.remove_if([&](const Member& member) { return member.finished; });
      for (Member& member : members) Step(member);
    }
  }

  int64_t sent() const { return sent_; }

 private:
  static constexpr std::chrono::milliseconds kTurn{50};

  struct Member {
    Member(const Load& load, int number) : uplink(load.endpoint_, load.stop_) {
      join.set_offer_digest(load.offer_.digest());
      join.add_workers()->set_id(Concat("load-", number));
      join.mutable_workers(0)->set_samples(100);
    }

    Uplink uplink;
    v1::Manifest held;
    v1::JoinRequest join;
    bool joined = false;
    bool finished = false;
  };

  void Step(Member& member) {
    try {
      if (!member.joined) {
        member.uplink.Join(member.join);
        member.joined = true;
        return;
      }
      // Like a worker, it waits at the server. Its turn is short, since others may have work.
      const v1::Work work = member.uplink.GetWork(kTurn);
      member.finished = work.kind() == v1::Work::FINISHED;
      if (member.finished) member.uplink.Leave();
      const bool trains = work.kind() == v1::Work::TRAIN;
      if (!trains && work.kind() != v1::Work::EVALUATE) return;
      Download(work.model(), member);
      v1::UpdateHeader header = Header(member.join.workers(0), work.round());
      if (trains) {
        sent_ += member.uplink.SendUpdate(header, chunks_).duplicate() ? 0 : 1;
      } else {
        header.set_evaluation(true);
        header.clear_shifts();
        member.uplink.SendUpdate(header, {});
      }
    } catch (const CallError& error) {
      member.joined = member.joined && error.code() != grpc::NOT_FOUND;
      SleepFor(std::chrono::milliseconds(1), stop_);
    }
  }

  // It unpacks nothing, since that would take the aggregator's cores.
  static void Download(const v1::Manifest& model, Member& member) {
    for (int i = 0; i < model.shards_size(); ++i) {
      const std::string held = i < member.held.shards_size() ? member.held.shards(i) : "";
      if (held != model.shards(i)) member.uplink.FetchShard(model.shards(i), held);
    }
    member.held = model;
  }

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
    niti::SetUpGrpc();
    std::stop_source stop;
    const std::jthread limit([&](const std::stop_token& done) {
      if (niti::SleepFor(std::chrono::minutes(10), done)) stop.request_stop();
    });
    niti::Load load(std::stoi(argv[1]), stop.get_token());
    constexpr int kThreads = 16;
    const int count = std::clamp(std::stoi(argv[2]), 1, 20'000);
    std::vector<std::jthread> threads(kThreads);
    for (int n = 0; n < kThreads; ++n)
      threads[n] = std::jthread([&load, n, count] { load.RunWorkers(n, kThreads, count); });
    threads.clear();
    std::cout << load.sent() << '\n';
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
