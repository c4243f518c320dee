#ifndef NITI_CLIENT_BOARD_BOARD_H_
#define NITI_CLIENT_BOARD_BOARD_H_

#include <chrono>
#include <functional>
#include <optional>
#include <stop_token>
#include <string>

#include "client/board/link.h"

namespace niti {

// A microcontroller, from when it says what it is until it is lost. Its calls go on through noise
// and resets, and otherwise throw BoardLost. One whose storage fails throws RunError, and one that
// always resets Ineligible. Not thread-safe.
class Board {
 public:
  // Reads so many bytes of the board's arena, from an offset.
  using Reader = std::function<std::string(int offset, int count)>;

  // The line must outlive it. Throws InputError if the firmware speaks another version.
  Board(Line& line, std::chrono::milliseconds patience, std::stop_token stop);

  const firmware::Build& build() const { return identity_.build; }
  // These are the firmware's own texts, which may hold anything.
  std::string name() const;
  std::string kernels() const;

  // Also throws BoardLost if its firmware or its model has changed.
  firmware::Status Check();

  // Has the board do some work, from an image unless it is a count. Once the state is kDone, `take`
  // reads the result; a reset makes it start again. Nothing on `abandon`.
  std::optional<firmware::Status> Do(firmware::Work work, const std::string& image,
                                     const std::function<void(const Reader&)>& take,
                                     const std::stop_token& abandon);

  // What was stored with its model. Empty if it has the built-in one.
  const std::string& metadata() const { return metadata_; }
  // An empty image changes only the metadata.
  void Deploy(const std::string& image, const std::string& metadata);

 private:
  firmware::Status StatusIn(const std::string& reply) const;
  bool Load(const std::string& image, const std::stop_token& abandon);
  std::optional<firmware::Status> Try(firmware::Work work,
                                      const std::function<void(const Reader&)>& take,
                                      const std::stop_token& abandon);
  void CountRestart(const std::stop_token& abandon);
  std::string Read(uint64_t ticket, int offset, int count);

  Line& line_;
  Link link_;
  firmware::Identity identity_{};
  std::string metadata_;
  uint32_t metadata_crc_ = 0;
  int restarts_ = 0;  // in this call
};

}  // namespace niti

#endif  // NITI_CLIENT_BOARD_BOARD_H_
