// The protocol's promises, against a real server on loopback.

#include <grpcpp/generic/generic_stub.h>

#include <future>

#include "core/base/digest.h"
#include "proto/update_body.h"
#include "tests/errors.h"
#include "tests/server/test_fleet.h"

namespace niti {
namespace {

auto Refused(grpc::StatusCode code, const std::string& words) {
  return testing::Throws<CallError>(
      testing::AllOf(testing::Property(&CallError::code, code),
                     testing::Property(&CallError::what, testing::HasSubstr(words))));
}

// Two workers in an open round. Its model has three shards and three chunks.
class Protocol : public testing::Test {
 protected:
  Protocol() {
    a_.uplink.Join(a_.join);
    b_.uplink.Join(b_.join);
    b_.Work();
  }

  // Finishes round 1 with codes of 4 and 2, and checks that these alone moved the model.
  void ExpectOnlyHonestUpdatesCount() {
    const Weights before = b_.Download();
    a_.Send(1, 4);
    b_.Send(1, 2);
    Weights expected = before;
    for (int8_t& value : expected.values) value += 3;
    EXPECT_TRUE(b_.Download() == expected);
    EXPECT_EQ(server_->Status().updates(), 2);
  }

  // Gives worker "a" a session that the test knows.
  std::string JoinByHand(v1::Federation::Stub& stub) {
    grpc::ClientContext context;
    v1::JoinReply joined;
    a_.join.set_session(std::string(16, 's'));
    EXPECT_TRUE(stub.Join(&context, a_.join, &joined).ok());
    return a_.join.session();
  }

  int64_t Refusals(const char* reason) { return server_->Status().updates_refused().at(reason); }

  std::unique_ptr<Server> server_ =
      StartDataless({{"min-workers", "2"}, {"input-shape", "17000"}, {"worker-timeout", "600"}},
                    {.workers = 3, .uploads = 1});
  Puppet a_{server_->address(), "a"};
  Puppet b_{server_->address(), "b"};
};

TEST_F(Protocol, ARepeatedUpdateCountsOnceEvenAfterARestart) {
  EXPECT_FALSE(a_.Send(1, 4).duplicate());
  EXPECT_TRUE(a_.Send(1, -15).duplicate());
  Puppet restarted(server_->address(), "a");
  EXPECT_TRUE(restarted.uplink.Join(restarted.join).replaced());
  EXPECT_TRUE(restarted.Send(1, -15).duplicate());
  EXPECT_THAT([&] { a_.Work(); },
              Refused(grpc::ALREADY_EXISTS, "another worker has joined with the id 'a'"));
  EXPECT_EQ(server_->Status().reported(), 1);
}

TEST_F(Protocol, UpdatesForAnotherRoundOrJobAreRefusedByName) {
  ExpectOnlyHonestUpdatesCount();
  EXPECT_THAT([&] { a_.Send(1, 1); }, Refused(grpc::ABORTED, "is for round 1, which is over"));
  EXPECT_THAT([&] { a_.Send(3, 1); }, Refused(grpc::ABORTED, "was not asked"));
  a_.offer.set_job_id("other");
  EXPECT_THAT([&] { a_.Send(2, 1); }, Refused(grpc::NOT_FOUND, "is for job 'other'"));
  for (const char* reason : {"old_round", "not_asked", "other_job"}) EXPECT_EQ(Refusals(reason), 1);
}

// An update's checks are the same whether it comes as a stream or in pieces.
class EitherWay : public Protocol, public testing::WithParamInterface<bool> {
 protected:
  void Send(const v1::UpdateHeader& header, std::span<const v1::UpdatePart> chunks) {
    GetParam() ? a_.uplink.SendUpdate(header, chunks) : a_.uplink.StreamUpdate(header, chunks);
  }
};

INSTANTIATE_TEST_SUITE_P(, EitherWay, testing::Bool(),
                         [](const auto& info) { return info.param ? "pieces" : "stream"; });

TEST_P(EitherWay, HalfAnUpdateIsNeverApplied) {
  std::vector<v1::UpdatePart> chunks = a_.Chunks(-15);
  ASSERT_EQ(chunks.size(), 3);
  EXPECT_THAT([&] { Send(a_.Header(1), std::span(chunks).first(2)); },
              Refused(grpc::ABORTED, "cut short"));
  chunks.back() = a_.Chunks(16).back();
  EXPECT_THAT([&] { Send(a_.Header(1), chunks); },
              Refused(grpc::INVALID_ARGUMENT, "a code is outside"));
  ExpectOnlyHonestUpdatesCount();
}

TEST_P(EitherWay, EveryFieldOfAnUpdateIsChecked) {
  using Header = v1::UpdateHeader;
  using Chunks = std::vector<v1::UpdatePart>;
  const std::vector<std::pair<std::string, std::function<void(Header&, Chunks&)>>> faults = {
      {"a shift is outside", [](Header& header, Chunks&) { header.set_shifts(0, 6); }},
      {"a shift is outside", [](Header& header, Chunks&) { header.set_shifts(0, -1); }},
      {"but the job trains", [](Header& header, Chunks&) { header.add_shifts(0); }},
      {"must claim 1 to",
       [](Header& header, Chunks&) { header.mutable_contributions(0)->set_samples(0); }},
      {"must claim 1 to",
       [](Header& header, Chunks&) { header.mutable_contributions(0)->set_samples(INT64_MAX); }},
      {"scores are impossible",
       [](Header& header, Chunks&) {
         header.mutable_contributions(0)->mutable_validation()->set_correct(1);
       }},
      {"another than its sender",
       [](Header& header, Chunks&) { header.mutable_contributions(0)->set_id("b"); }},
      {"names no worker", [](Header& header, Chunks&) { header.clear_contributions(); }},
      {"more, larger or other chunks",
       [](Header&, Chunks& chunks) { chunks.push_back(chunks.back()); }},
      {"more, larger or other chunks",
       [](Header&, Chunks& chunks) { chunks[0].mutable_sums()->add_values(1); }},
      {"does not hold exactly",
       [](Header&, Chunks& chunks) { chunks.back().set_deflated_codes(std::string(100, 'x')); }},
      {"do not hold", [](Header&, Chunks& chunks) { chunks[0].set_packed_codes("short"); }},
  };
  for (const auto& [words, spoil] : faults) {
    Header header = a_.Header(1);
    Chunks chunks = a_.Chunks(-15);
    spoil(header, chunks);
    EXPECT_THAT([&] { Send(header, chunks); }, Refused(grpc::INVALID_ARGUMENT, words));
  }
  ExpectOnlyHonestUpdatesCount();
}

TEST_F(Protocol, EveryFieldOfAPieceIsChecked) {
  const auto stub = v1::Federation::NewStub(OpenChannel({server_->address()}));
  const std::string body = BodyOf(a_.Chunks(-15));
  v1::UpdatePiece opening;
  opening.set_session(JoinByHand(*stub));
  opening.set_sha256(Sha256({body}));
  opening.set_size(std::ssize(body));
  *opening.mutable_header() = a_.Header(1);
  v1::UpdatePiece rest = opening;
  rest.clear_header();
  rest.set_bytes(body);
  using Piece = v1::UpdatePiece;
  const auto sending = [&](Piece piece, const std::function<void(Piece&)>& spoil) {
    spoil(piece);
    grpc::ClientContext context;
    v1::PieceReply reply;
    const grpc::Status status = stub->SendPiece(&context, piece, &reply);
    return status.ok() ? Concat("has ", reply.received()) : status.error_message();
  };
  using testing::HasSubstr;
  EXPECT_THAT(sending(rest, [](Piece&) {}), HasSubstr("has been dropped"));
  EXPECT_THAT(sending(opening, [](Piece& p) { p.set_size(1LL << 40); }), HasSubstr("does not fit"));
  EXPECT_THAT(sending(opening, [](Piece& p) { p.set_size(-1); }), HasSubstr("does not fit"));
  EXPECT_THAT(sending(opening, [](Piece& p) { p.clear_sha256(); }), HasSubstr("malformed"));
  EXPECT_THAT(sending(opening, [&](Piece& p) { p.set_bytes(body); }), HasSubstr("malformed"));
  EXPECT_EQ(sending(opening, [](Piece&) {}), "has 0");
  EXPECT_EQ(sending(rest, [](Piece& p) { p.set_offset(-5); }), "has 0");
  EXPECT_THAT(sending(rest, [&](Piece& p) { p.set_bytes(body + "x"); }), HasSubstr("larger than"));
  EXPECT_EQ(sending(rest, [&](Piece& p) { p.set_bytes(body.substr(0, 9)); }), "has 9");
  EXPECT_EQ(sending(opening, [](Piece&) {}), "has 9");
  EXPECT_THAT(sending(rest,
                      [&](Piece& p) {
                        p.set_offset(9);
                        p.set_bytes(std::string(body.size() - 9, 'x'));
                      }),
              HasSubstr("do not match its hash"));
  EXPECT_EQ(server_->Status().reported(), 0);
}

TEST_F(Protocol, EveryFieldOfAJoinIsChecked) {
  Puppet c(server_->address(), "c");
  const auto joining = [&](const std::function<void(v1::WorkerInfo&)>& spoil) {
    return [&c, spoil] {
      v1::JoinRequest request = c.join;
      spoil(*request.mutable_workers(0));
      c.uplink.Join(request);
    };
  };
  EXPECT_THAT(joining([](auto& info) { info.set_samples(0); }),
              Refused(grpc::FAILED_PRECONDITION, "has no samples"));
  EXPECT_THAT(joining([](auto& info) { info.set_id(std::string(65, 'x')); }),
              Refused(grpc::INVALID_ARGUMENT, "1 to 64 bytes"));
  EXPECT_THAT(joining([](auto& info) { info.set_id("new\nline"); }),
              Refused(grpc::INVALID_ARGUMENT, "control characters"));
  EXPECT_THAT(joining([](auto& info) { info.set_backend(std::string(5 << 20, 'x')); }),
              Refused(grpc::INVALID_ARGUMENT, "over the limit of 4 MiB"));
  EXPECT_THAT([&] { c.Work(); }, Refused(grpc::NOT_FOUND, "session is unknown"));
  c.uplink.Join(c.join);
  Puppet d(server_->address(), "d");
  EXPECT_THAT([&] { d.uplink.Join(d.join); },
              Refused(grpc::RESOURCE_EXHAUSTED, "limit of 3 workers"));
}

TEST_F(Protocol, AStalledUploadHoldsOneSlotUntilItIsCutOff) {
  const auto stub = v1::Federation::NewStub(OpenChannel({server_->address()}));
  const std::string session = JoinByHand(*stub);
  grpc::ClientContext context;
  v1::UpdateReply reply;
  const auto writer = stub->SendUpdate(&context, &reply);
  v1::UpdatePart first;
  *first.mutable_header() = a_.Header(1);
  first.mutable_header()->set_session(session);
  writer->Write(first);
  writer->WaitForInitialMetadata();
  writer->Write(a_.Chunks(-15)[0]);

  EXPECT_THAT([&] { b_.Send(1, 1); }, Refused(grpc::RESOURCE_EXHAUSTED, "all 1 upload slots"));
  context.TryCancel();
  EXPECT_FALSE(writer->Finish().ok());
  EXPECT_FALSE(b_.Send(1, 1).duplicate());
  EXPECT_EQ(server_->Status().reported(), 1);
  EXPECT_EQ(Refusals("busy"), 1);
}

TEST_F(Protocol, ADownloadResumesAtTheShardAndThenTakesDifferences) {
  const v1::Manifest manifest = a_.Work().model();
  const int64_t whole = Replica(a_.architecture).Sync(a_.uplink, manifest);
  Replica replica(a_.architecture);
  v1::Manifest broken = manifest;
  broken.set_shards(2, "gone");
  EXPECT_THAT([&] { replica.Sync(a_.uplink, broken); }, Refused(grpc::ABORTED, "moved on"));
  EXPECT_LT(replica.Sync(a_.uplink, manifest), whole / 10);
  EXPECT_TRUE(replica.weights() == a_.Download());
  ExpectOnlyHonestUpdatesCount();
  EXPECT_LT(replica.Sync(a_.uplink, a_.Work().model()), whole / 4);
  EXPECT_TRUE(replica.weights() == a_.Download());
}

// One worker of a model that has one shard.
class SmallModel : public testing::Test {
 protected:
  SmallModel() {
    a_.uplink.Join(a_.join);
    replica_.Sync(a_.uplink, a_.Work().model());
  }

  v1::Manifest NextModel(int64_t round) {
    a_.Send(round, 1);
    return a_.Work().model();
  }

  void JoinOthers(int count) {
    v1::JoinRequest join = a_.join;
    for (int n = 0; n < count; ++n) {
      join.set_session(RandomBytes(16));
      join.mutable_workers(0)->set_id(Concat("other", n));
      grpc::ClientContext context;
      v1::JoinReply reply;
      ASSERT_TRUE(stub_->Join(&context, join, &reply).ok());
    }
  }

  std::unique_ptr<Server> server_ =
      StartDataless({{"min-workers", "1"}, {"input-shape", "1000"}, {"worker-timeout", "600"}},
                    {.workers = 5000});
  std::unique_ptr<v1::Federation::Stub> stub_ =
      v1::Federation::NewStub(OpenChannel({server_->address()}));
  Puppet a_{server_->address(), "a"};
  Replica replica_{a_.architecture};
};

TEST_F(SmallModel, ItsChangeComesWithTheWork) {
  Weights expected = replica_.weights();
  for (int8_t& value : expected.values) value += 2;
  replica_.Sync(a_.uplink, NextModel(1));
  const v1::Manifest manifest = NextModel(2);
  server_.reset();
  replica_.Sync(a_.uplink, manifest);
  EXPECT_TRUE(replica_.weights() == expected);
}

TEST_F(SmallModel, AChangeThatWasNotTakenDoesNotStandInForALaterOne) {
  Weights expected = replica_.weights();
  for (int8_t& value : expected.values) value += 2;
  NextModel(1);
  replica_.Sync(a_.uplink, NextModel(2));
  EXPECT_TRUE(replica_.weights() == expected);
}

TEST_F(SmallModel, PiecesMeasureTheLinkAtFirstAndAfterALostSession) {
  std::vector<int8_t> codes(a_.architecture.parameters());
  for (uint32_t i = 0; i < codes.size(); ++i)
    codes[i] = static_cast<int8_t>(SeedKey(1).Below(i, 4));
  const auto pieces_of = [&](int64_t round) {
    const int64_t start = a_.uplink.progress();
    replica_.Sync(a_.uplink, a_.Work().model());
    const int64_t down = a_.uplink.progress() - start;
    a_.uplink.SendUpdate(a_.Header(round), EncodeCodes(codes));
    return std::pair(down, a_.uplink.progress() - start - down);
  };
  using testing::Gt;
  using testing::Pair;
  EXPECT_THAT(pieces_of(1), Pair(0, Gt(0)));
  EXPECT_THAT(pieces_of(2), Pair(0, 0));
  a_.uplink.Leave();
  EXPECT_THAT([&] { a_.Work(); }, Refused(grpc::NOT_FOUND, "join again"));
  a_.uplink.Join(a_.join);
  EXPECT_THAT(pieces_of(3), Pair(Gt(0), Gt(0)));
}

TEST_F(SmallModel, ALargeFleetSendsLessWithAHeader) {
  a_.join.set_session(std::string(16, 's'));
  a_.join.mutable_workers(0)->set_instance(RandomInstance());
  grpc::ClientContext joining;
  v1::JoinReply joined;
  ASSERT_TRUE(stub_->Join(&joining, a_.join, &joined).ok());
  const auto received = [&](char name) {
    v1::UpdatePiece piece;
    piece.set_session(a_.join.session());
    piece.set_sha256(std::string(32, name));
    piece.set_size(70'001);
    piece.set_bytes(std::string(70'000, name));
    *piece.mutable_header() = a_.Header(1);
    grpc::ClientContext context;
    v1::PieceReply reply;
    EXPECT_EQ(stub_->SendPiece(&context, piece, &reply).error_message(), "");
    return reply.received();
  };
  EXPECT_EQ(received('a'), 70'000);
  JoinOthers(1000);
  EXPECT_EQ(received('b'), 0);
}

TEST_F(Protocol, ServesHealthAndReflection) {
  const auto answer = [&](const std::string& method, const std::string& bytes) {
    grpc::GenericStub stub(OpenChannel({server_->address()}));
    const grpc::Slice slice(bytes);
    const grpc::ByteBuffer request(&slice, 1);
    grpc::ByteBuffer reply;
    grpc::ClientContext context;
    std::promise<void> done;
    stub.UnaryCall(&context, method, {}, &request, &reply,
                   [&](const grpc::Status&) { done.set_value(); });
    done.get_future().wait();
    grpc::Slice flat;
    return reply.DumpToSingleSlice(&flat).ok() ? std::string(flat.begin(), flat.end()) : "failed";
  };
  EXPECT_EQ(answer("/grpc.health.v1.Health/Check", ""), "\x08\x01");  // SERVING
  EXPECT_THAT(answer("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", "\x3A\x01*"),
              testing::HasSubstr("niti.v1.Federation"));
}

TEST(Codec, AShardThatLiesChangesNothing) {
  const std::vector<int8_t> shard(100, 7);
  const std::string hash = ManifestOf({shard}).shards(0);
  std::vector<int8_t> held(100, 1);
  EXPECT_THAT([&] { ApplyShard(EncodeShard(std::vector<int8_t>(100, 8), {}), hash, held); },
              Fails<InputError>("does not match its hash"));
  EXPECT_THAT([&] { ApplyShard(EncodeShard(std::vector<int8_t>(1 << 24), {}), hash, held); },
              Fails<InputError>("does not hold exactly 100"));
  EXPECT_THAT(held, testing::Each(1));
  ApplyShard(EncodeShard(shard, held), hash, held);
  EXPECT_EQ(held, shard);
}

TEST(Codec, CodesNeverTakeMoreThanFiveBits) {
  std::vector<int8_t> codes(200);
  for (uint32_t i = 0; i < codes.size(); ++i)
    codes[i] = static_cast<int8_t>(static_cast<int>(SeedKey(1).Below(i, 31)) - 15);
  EXPECT_EQ(EncodeCodes(codes).at(0).packed_codes().size(), 125);
  EXPECT_EQ(DecodeCodes(EncodeCodes(codes), 200), codes);
}

TEST(Pace, FindsTheLinksRateWithinItsBounds) {
  using std::chrono::milliseconds;
  constexpr milliseconds kHeartbeat(5000);
  const auto settled = [&](int64_t bytes_a_second, int64_t round_trip_ms) {
    Pace pace;
    for (int piece = 0; piece < 20; ++piece) {
      const int64_t bytes = pace.Next(kHeartbeat);
      pace.Took(bytes, milliseconds(round_trip_ms + 1000 * bytes / bytes_a_second));
    }
    return pace.Next(kHeartbeat);
  };
  EXPECT_EQ(settled(1 << 30, 1), 128 << 10);
  EXPECT_NEAR(settled(16'000, 0), 32'000, 1000);
  EXPECT_GT(settled(16'000, 1200), 10'000) << "a satellite's round trip must not starve it";
  EXPECT_EQ(settled(100, 0), 2 << 10);
  Pace cut;
  cut.Failed(milliseconds(900));
  cut.Took(cut.Next(kHeartbeat), milliseconds(1));
  EXPECT_EQ(cut.Next(kHeartbeat), 9 << 10);
}

TEST(Backoff, GrowsToACapWithJitter) {
  std::set<int64_t> delays;
  for (int seed = 0; seed < 100; ++seed) {
    EXPECT_LE(BackoffDelay(0, SeedKey(seed)).count(), 100);
    delays.insert(BackoffDelay(1000, SeedKey(seed)).count());
  }
  EXPECT_GT(delays.size(), 90);
  EXPECT_GE(*delays.begin(), 2500);
  EXPECT_LE(*delays.rbegin(), 5000);
}

}  // namespace

}  // namespace niti
