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
  runner_ = WorkRunner(context);
  personaliser_ = {};
  is_serving_ = false;
}

bool Firmware::Poll() {
  if (context_.port == nullptr) return false;
  const bool has_more = Listen();
  if (runner_.state() == State::kBusy) {
    runner_.Step();
  } else if (personaliser_.outcome() == Outcome::kUnderWay) {
    personaliser_.Continue(context_, runner_, slots_);
  }
  return has_more || runner_.state() == State::kBusy ||
         personaliser_.outcome() == Outcome::kUnderWay;
}

bool Firmware::Personalise(const OwnRecipe& recipe, int epochs, int32_t held_share) {
  if (context_.port == nullptr || context_.port->Slot(0) == nullptr || is_serving_ ||
      personaliser_.outcome() == Outcome::kUnderWay)
    return false;
  personaliser_.Begin(context_, recipe, epochs, held_share, runner_, slots_);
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
    case Request::kReadMetadata:
      return reply(&slots_.metadata(), sizeof(Metadata));
    case Request::kRead: {
      const uint32_t end = context_.layout().end();
      ReadRequest read{};
      const bool has = request.Read(read) && read.ticket == runner_.work().ticket &&
                       read.ticket != 0 && runner_.state() == State::kDone &&
                       read.count <= kLongestPiece && read.offset <= end &&
                       read.count <= end - read.offset;
      return has ? reply(context_.arena + read.offset, read.count) : reply(nullptr, 0);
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
    // Any work may be reading the image that this replaces, and would slow the transfer.
    DropWork();
    is_serving_ = true;
    slots_.Receive(piece, static_cast<const char*>(request.body) + sizeof piece,
                   request.size - sizeof piece);
  } else if (Work work{}; kind == Request::kStart && request.Read(work)) {
    const void* image = slots_.Find(work.image);
    if (work.ticket == 0 || work.ticket == runner_.work().ticket ||
        (image == nullptr && work.task != Task::kCount))
      return;
    DropWork();
    is_serving_ = true;
    runner_.Begin(work, image);
  } else if (kind == Request::kRelease) {
    if (is_serving_) DropWork();
    is_serving_ = false;
  } else if (Deployment deployment{}; kind == Request::kDeploy && request.Read(deployment)) {
    const Metadata& metadata = deployment.metadata;
    is_serving_ = false;
    if (deployment.image != 0 && slots_.Find(deployment.image) != nullptr) {
      DropWork();
      slots_.Commit(metadata);
    } else if (deployment.image == 0 && Crc32(&metadata, sizeof metadata) != OwnStatus().metadata) {
      DropWork();
      slots_.Keep(slots_.image_or_built_in(), metadata);
    }
  }
}

void Firmware::DropWork() {
  personaliser_.Interrupt();
  runner_.Drop();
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
  return {runner_.work().ticket,
          slots_.incoming(),
          slots_.received(),
          Crc32(&identity, sizeof identity),
          Crc32(&slots_.metadata(), sizeof(Metadata)),
          context_.port->SampleCount(),
          runner_.state(),
          runner_.held_out()};
}

}  // namespace niti::firmware
