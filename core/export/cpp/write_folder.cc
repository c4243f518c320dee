#include "core/export/cpp/write_folder.h"

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/export/cpp/export.h"

namespace niti {

void WriteCppFolder(const std::filesystem::path& folder,
                    const std::map<std::string, std::string>& files) {
  namespace fs = std::filesystem;
  const auto starts_with = [](const fs::path& file, std::string_view start) {
    return fs::is_regular_file(file) && ReadFile(file).starts_with(start);
  };
  const bool is_ours = starts_with(folder / "model.h", kCppExportMark);
  for (const auto& [name, text] : files) {
    // Only that header's name depends on the export.
    const bool may_replace =
        is_ours && (text != kForwardingHeader || starts_with(folder / name, kForwardingHeader));
    if (!may_replace && fs::exists(folder / name)) {
      throw InputError((folder / name).string(),
                       " is in the way, and niti did not write it; export to a folder of its own");
    }
  }
  for (const auto& [name, text] : files) CheckWritable(folder / name);
  for (const fs::directory_entry& entry : fs::directory_iterator(folder / "src")) {
    if (is_ours && entry.is_regular_file() && ReadFile(entry) == kForwardingHeader)
      fs::remove(entry);
  }
  // With the mark first, an export that was cut short can be done again.
  WriteFile(folder / "model.h", files.at("model.h"));
  for (const auto& [name, text] : files) WriteFile(folder / name, text);
}

}  // namespace niti
