#ifndef NITI_CLIENT_MODEL_FILES_H_
#define NITI_CLIENT_MODEL_FILES_H_

#include <cstdint>
#include <string>
#include <utility>

#include "niti/v1/devices.pb.h"

namespace niti {

// The files beside a worker's --out: OUT.deployment and OUT.previous. See docs/formats.md.

// Empty if there is no model, or no sound record of its deployment.
v1::ModelStamp ReadStamp(const std::string& out);

// Tells whether somebody else has changed or removed a file. It reads the file only after a write.
class FileWatch {
 public:
  // Takes what the file holds now as right.
  explicit FileWatch(std::string path = "");

  bool HasChanged();

 private:
  std::string path_;
  std::string sha256_;
  uint64_t fingerprint_ = 0;
  bool has_changed_ = false;
};

// These throw RunError. A stamp with no fleet is not kept, and removes the one before.
void WriteStamp(const std::string& out, const v1::ModelStamp& stamp);
void KeepPrevious(const std::string& out);

}  // namespace niti

#endif  // NITI_CLIENT_MODEL_FILES_H_
