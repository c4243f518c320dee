#include "core/firmware/firmware.h"

#include "core/runtime/streamed/panel.h"

namespace niti::firmware {
namespace {

constexpr size_t kBytesAtOnce = 32;

template <size_t kSize>
void CopyText(const char* text, char (&to)[kSize]) {
  for (size_t i = 0; text != nullptr && i < kSize && text[i] != '\0'; ++i) to[i] = text[i];
}

}  // namespace

void Firmware::Start(const Context& context) {
  context_ = context;
  slots_ = Slots(context);
  learner_ = Learner(context);
  personaliser_ = {};
}

bool Firmware::Poll() {
  if (context_.port == nullptr) return false;
  const bool has_more = Listen();
  if (learner_.state() == State::kBusy) {
    learner_.Step();
  } else if (personaliser_.outcome() == Outcome::kUnderWay) {
    personaliser_.Continue(context_, learner_, slots_);
  }
  return has_more || learner_.state() == State::kBusy ||
         personaliser_.outcome() == Outcome::kUnderWay;
}

bool Firmware::Personalise(const OwnRecipe& recipe, int epochs, int32_t held_share) {
  if (context_.port == nullptr || context_.port->Slot(0) == nullptr ||
      learner_.state() == State::kBusy || personaliser_.outcome() == Outcome::kUnderWay)
    return false;
  personaliser_.Begin(context_, recipe, epochs, held_share, learner_, slots_);
  return true;
}

// Returns true if it stopped with bytes still coming, so that endless noise holds nothing up.
bool Firmware::Listen() {
  constexpr int kMostTurns = 64;
  for (int turn = 0; turn < kMostTurns; ++turn) {
    uint8_t bytes[kBytesAtOnce];
    const size_t count = context_.port->Receive(bytes, sizeof bytes);
    if (count == 0) return false;
    for (size_t i = 0; i < count; ++i) {
      const FrameReader::Found found = reader_.Add(bytes[i]);
      if (found == FrameReader::Found::kDamage) Send({kDamaged, 0, nullptr, 0});
      if (found == FrameReader::Found::kFrame && reader_.frame().kind < kReply)
        Answer(reader_.frame());
    }
  }
  return true;
}

void Firmware::Answer(const Frame& request) {
  const auto reply = [&](const void* body, size_t size) {
    Send({static_cast<uint8_t>(request.kind | kReply), request.sequence, body, size});
  };
  switch (Request{request.kind}) {
    case Request::kHello: {
      const Identity identity = OwnIdentity();
      return reply(&identity, sizeof identity);
    }
    case Request::kRecall:
      return reply(&slots_.note(), sizeof(Note));
    case Request::kRead: {
      const uint32_t end = context_.layout().end();
      Stretch stretch{};
      const bool has = request.Read(stretch) && stretch.ticket == learner_.work().ticket &&
                       stretch.ticket != 0 && learner_.state() == State::kDone &&
                       stretch.count <= kLongestPiece && stretch.offset <= end &&
                       stretch.count <= end - stretch.offset;
      return has ? reply(context_.arena + stretch.offset, stretch.count) : reply(nullptr, 0);
    }
    default: {
      if (context_.port->Slot(0) != nullptr) Obey(request);
      const Status status = OwnStatus();
      return reply(&status, sizeof status);
    }
  }
}

void Firmware::Obey(const Frame& request) {
  const Request kind{request.kind};
  if (Piece piece{}; kind == Request::kWrite && request.Read(piece)) {
    // The gateway's last work may be reading the image that this replaces.
    if (piece.image != slots_.incoming() && learner_.work().ticket != 0) DropWork();
    slots_.Receive(piece, static_cast<const char*>(request.body) + sizeof piece,
                   request.size - sizeof piece);
  } else if (Work work{}; kind == Request::kStart && request.Read(work)) {
    const void* image = slots_.Find(work.image);
    if (work.ticket == 0 || work.ticket == learner_.work().ticket ||
        (image == nullptr && work.task != Task::kCount))
      return;
    DropWork();
    learner_.Begin(work, image);
  } else if (Deployment deployment{}; kind == Request::kDeploy && request.Read(deployment)) {
    const Note& note = deployment.note;
    if (deployment.image != 0 && slots_.Find(deployment.image) != nullptr) {
      DropWork();
      slots_.Commit(note);
    } else if (deployment.image == 0 && Crc32(&note, sizeof note) != OwnStatus().note) {
      DropWork();
      slots_.Keep(slots_.image_or_built_in(), note);
    }
  }
}

void Firmware::DropWork() {
  personaliser_.Interrupt();
  learner_.Drop();
}

void Firmware::Send(const Frame& frame) const {
  uint8_t bytes[kBytesAtOnce];
  size_t count = 0;
  WriteFrame(frame, [&](uint8_t byte) {
    if (count == sizeof bytes) {
      context_.port->Send(bytes, count);
      count = 0;
    }
    bytes[count++] = byte;
  });
  context_.port->Send(bytes, count);
}

Identity Firmware::OwnIdentity() const {
  Identity identity{kProtocolVersion, {}, context_.program->build, {}};
  CopyText(streamed::isa::kName, identity.kernels);
  CopyText(context_.port->Name(), identity.name);
  return identity;
}

Status Firmware::OwnStatus() const {
  const Identity identity = OwnIdentity();
  return {learner_.work().ticket,
          slots_.incoming(),
          slots_.received(),
          Crc32(&identity, sizeof identity),
          Crc32(&slots_.note(), sizeof(Note)),
          context_.port->SampleCount(),
          learner_.state(),
          learner_.held_out()};
}

}  // namespace niti::firmware
