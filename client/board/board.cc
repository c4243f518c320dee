#include "client/board/board.h"

#include <algorithm>
#include <cstring>
#include <type_traits>
#include <utility>

#include "client/ineligible.h"
#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/time.h"

namespace niti {
namespace {

using firmware::Request;
using firmware::State;
using firmware::Status;

constexpr int kMostFailedWrites = 3;
constexpr int kMostRestarts = 20;
constexpr const char* kNoSlots = "the board takes no weights; its firmware must give it two slots";
constexpr const char* kBadSlots = "the board's slots do not keep what is written to them";

// The work whose result was being read is gone.
struct ResultLost {};

template <typename Message>
std::string_view BodyOf(const Message& message) {
  static_assert(std::has_unique_object_representations_v<Message> &&
                sizeof message <= firmware::kLongestBody);
  return {reinterpret_cast<const char*>(&message), sizeof message};
}

template <typename Message>
Message MessageIn(std::string_view body) {
  Message message{};
  if (body.size() != sizeof message) throw BoardLost("its reply has the wrong length");
  body.copy(reinterpret_cast<char*>(&message), sizeof message);
  return message;
}

uint32_t CrcOf(std::string_view bytes) { return firmware::Crc32(bytes.data(), bytes.size()); }

// Never 0.
uint64_t NumberIn(std::string_view bytes) { return MessageIn<uint64_t>(bytes.substr(0, 8)) | 1; }

uint64_t NameOfImage(const std::string& image) {
  return image.empty() ? 0 : NumberIn(Sha256({image}));
}

}  // namespace

Board::Board(Line& line, std::chrono::milliseconds patience, std::stop_token stop)
    : line_(line), link_(line, patience, std::move(stop)) {
  const std::string hello = link_.Ask(Request::kHello);
  if (const auto version = MessageIn<uint32_t>(hello.substr(0, 4));
      version != firmware::kProtocolVersion) {
    throw InputError("the firmware speaks version ", version, " of the protocol, and this niti ",
                     firmware::kProtocolVersion, "; upgrade niti");
  }
  identity_ = MessageIn<firmware::Identity>(hello);
  const auto metadata = MessageIn<firmware::Metadata>(link_.Ask(Request::kReadMetadata));
  metadata_.assign(metadata.bytes, std::min<size_t>(metadata.size, sizeof metadata.bytes));
  metadata_crc_ = CrcOf(BodyOf(metadata));
}

std::string Board::name() const {
  return {identity_.name, strnlen(identity_.name, sizeof identity_.name)};
}

std::string Board::kernels() const {
  return {identity_.kernels, strnlen(identity_.kernels, sizeof identity_.kernels)};
}

Status Board::StatusIn(const std::string& reply) const {
  const auto status = MessageIn<Status>(reply);
  if (status.identity != CrcOf(BodyOf(identity_))) throw BoardLost("it has other firmware now");
  return status;
}

Status Board::Check() {
  const Status status = StatusIn(link_.Ask(Request::kStatus));
  if (status.metadata != metadata_crc_)
    throw BoardLost("it has lost the model that was deployed to it");
  return status;
}

// Each costs an erase, so a board that always resets must not be kept at it.
void Board::CountRestart(const std::stop_token& abandon) {
  if (++restarts_ > kMostRestarts) {
    throw Ineligible(
        "it resets whenever it works",
        Concat("the board has reset ", kMostRestarts,
               " times over one piece of work; check its watchdog, its stack and its power"));
  }
  LogWarning(Printable(name()), ": the board has reset, so its work starts again");
  SleepFor(restarts_ * line_.TimeFor(firmware::kLongestBody), abandon);
}

// Each piece follows what the board last said that it has.
bool Board::Load(const std::string& image, const std::stop_token& abandon) {
  firmware::Piece piece{NameOfImage(image), CrcOf(image), 0};
  int failures = 0;
  for (Status status = Check(); !abandon.stop_requested();) {
    piece.offset = status.image == piece.image ? status.received : 0;
    if (piece.offset >= image.size()) return true;
    const auto reply = link_.Try(
        Request::kWrite, Concat(BodyOf(piece), image.substr(piece.offset, link_.piece_bytes())));
    if (!reply) continue;
    status = StatusIn(*reply);
    if (status.image != piece.image && piece.offset == 0) throw RunError(kNoSlots);
    if (status.image != piece.image) CountRestart(abandon);
    if (status.image == piece.image && status.received == 0 && ++failures == kMostFailedWrites)
      throw RunError(kBadSlots);
  }
  return false;
}

std::string Board::Read(uint64_t ticket, int offset, int count) {
  std::string bytes;
  while (std::ssize(bytes) < count) {
    const auto done = static_cast<uint32_t>(bytes.size());
    const firmware::ReadRequest read{ticket, offset + done,
                                     std::min<uint32_t>(link_.piece_bytes(), count - done)};
    const auto reply = link_.Try(Request::kRead, BodyOf(read));
    if (reply && reply->size() != read.count) throw ResultLost();
    bytes += reply.value_or("");
  }
  return bytes;
}

// Nothing if the board has reset, or on `abandon`.
std::optional<Status> Board::Try(firmware::Work work,
                                 const std::function<void(const Reader&)>& take,
                                 const std::stop_token& abandon) {
  using std::chrono::microseconds;
  constexpr microseconds kLongestPause(250'000);
  work.ticket = NumberIn(RandomBytes(8));
  Status status = StatusIn(link_.Ask(Request::kStart, BodyOf(work)));
  if (status.ticket != work.ticket && work.image == 0) throw RunError(kNoSlots);
  for (microseconds pause(1000); status.ticket == work.ticket && status.state == State::kBusy;
       pause = std::min(pause * 5 / 4, kLongestPause)) {
    if (!SleepFor(pause, abandon)) return std::nullopt;
    status = Check();
  }
  if (status.ticket != work.ticket) return std::nullopt;
  try {
    if (status.state == State::kDone)
      take([&](int offset, int count) { return Read(work.ticket, offset, count); });
    return status;
  } catch (const ResultLost&) {
    if (Check().ticket == work.ticket) throw BoardLost("it will not give its result");
    return std::nullopt;
  }
}

std::optional<Status> Board::Do(firmware::Work work, const std::string& image,
                                const std::function<void(const Reader&)>& take,
                                const std::stop_token& abandon) {
  work.image = NameOfImage(image);
  restarts_ = 0;
  std::optional<Status> status;
  while (image.empty() || Load(image, abandon)) {
    status = Try(work, take, abandon);
    if (status || abandon.stop_requested()) break;
    CountRestart(abandon);
  }
  link_.Ask(Request::kRelease);
  return status;
}

void Board::Deploy(const std::string& image, const std::string& metadata) {
  firmware::Deployment deployment{NameOfImage(image), {static_cast<uint32_t>(metadata.size())}};
  if (metadata.size() > sizeof deployment.metadata.bytes)
    throw RunError("the deployment's stamp is too long for a board");
  metadata.copy(deployment.metadata.bytes, metadata.size());
  const uint32_t crc = CrcOf(BodyOf(deployment.metadata));
  restarts_ = 0;
  // A reset just before the request, or while the record is written, looks like a failure too.
  for (int tries = 0; tries < 2 * kMostFailedWrites; ++tries) {
    if (!image.empty()) Load(image, {});
    if (StatusIn(link_.Ask(Request::kDeploy, BodyOf(deployment))).metadata != crc) continue;
    metadata_ = metadata;
    metadata_crc_ = crc;
    return;
  }
  throw RunError(kBadSlots);
}

}  // namespace niti
