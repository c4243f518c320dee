#ifndef NITI_TESTS_SCRATCH_FOLDER_H_
#define NITI_TESTS_SCRATCH_FOLDER_H_

#include <filesystem>
#include <string>

#include "core/base/digest.h"

namespace niti {

// A new folder, which goes with all that is in it.
class ScratchFolder {
 public:
  ScratchFolder() { std::filesystem::create_directories(path_); }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_ =
      std::filesystem::temp_directory_path() / ("niti-test-" + Hex(RandomBytes(8)));
};

}  // namespace niti

#endif  // NITI_TESTS_SCRATCH_FOLDER_H_
