#ifndef NITI_CORE_DATA_ARRAYS_TS_SOURCE_H_
#define NITI_CORE_DATA_ARRAYS_TS_SOURCE_H_

#include <memory>
#include <string>
#include <string_view>

#include "core/data/source.h"

// The .ts files of sktime and aeon. A line is a sample: each channel's values between commas, and
// then its label, all parted by colons.
namespace niti {

// `head` is the start of a file of text.
bool LooksLikeTs(const std::string& path, std::string_view head);

std::unique_ptr<Source> OpenTs(const std::string& path, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_TS_SOURCE_H_
