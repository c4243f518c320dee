#ifndef NITI_CORE_EXPORT_CPP_WRITE_FOLDER_H_
#define NITI_CORE_EXPORT_CPP_WRITE_FOLDER_H_

#include <filesystem>
#include <map>
#include <string>

namespace niti {

// All that the header in an export's src/ has.
inline constexpr const char* kForwardingHeader = "#include \"../model.h\"\n";

// Replaces an earlier export's files, but nobody else's. Throws InputError before it writes any.
void WriteCppFolder(const std::filesystem::path& folder,
                    const std::map<std::string, std::string>& files);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_WRITE_FOLDER_H_
