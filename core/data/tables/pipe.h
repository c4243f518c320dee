#ifndef NITI_CORE_DATA_TABLES_PIPE_H_
#define NITI_CORE_DATA_TABLES_PIPE_H_

#include <memory>
#include <string>

#include "core/data/stream.h"

namespace niti {

// Text that arrives on a descriptor. Its first lines are held, so that they can be read many times.
class Pipe {
 public:
  Pipe(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}

  const std::string& name() const { return name_; }

  // Waits for one more line. False at the end. Throws InputError if it is not text.
  bool HoldLine();

  // From now on, a stream goes on past the lines that are held.
  void Release() { released_ = true; }

  // The pipe must outlive it. Reading returns what has arrived, and waits only if nothing has.
  std::unique_ptr<ByteStream> Open();

 private:
  class Stream;

  size_t Receive(std::span<char> buffer) const;

  int descriptor_;
  std::string name_;
  std::string received_;
  size_t held_ = 0;
  bool released_ = false;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_PIPE_H_
