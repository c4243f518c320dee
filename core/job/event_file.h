#ifndef NITI_CORE_JOB_EVENT_FILE_H_
#define NITI_CORE_JOB_EVENT_FILE_H_

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>

namespace niti {

// One of TensorBoard's event files, with only scalars in it: see docs/formats.md.
class EventFile {
 public:
  // Makes the file, or continues it. Whatever follows `last_step` or a damaged record is dropped.
  // Throws InputError or RunError.
  EventFile(std::filesystem::path path, int64_t last_step);

  // Does nothing if the tag already has this step or a later one.
  void Add(int64_t step, const std::string& tag, double value);

  // Writes what has been added. Throws RunError.
  void Flush();

 private:
  std::filesystem::path path_;
  int64_t size_ = 0;
  std::string unwritten_;
  std::map<std::string, int64_t> last_steps_;  // by tag
};

// Replaces all of a file from `offset` on, in place, so that whoever has it open reads on. Throws
// RunError.
void ReplaceTail(const std::filesystem::path& path, int64_t offset, std::string_view bytes);

}  // namespace niti

#endif  // NITI_CORE_JOB_EVENT_FILE_H_
