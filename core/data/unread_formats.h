#ifndef NITI_CORE_DATA_UNREAD_FORMATS_H_
#define NITI_CORE_DATA_UNREAD_FORMATS_H_

#include <string>
#include <string_view>

namespace niti {

// "PATH is Parquet, which niti does not read; convert it with: ...". Empty unless the file, which
// starts with `head`, is in a well-known format that niti lacks.
std::string UnreadFormatMessage(const std::string& path, std::string_view head);

}  // namespace niti

#endif  // NITI_CORE_DATA_UNREAD_FORMATS_H_
