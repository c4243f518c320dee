#ifndef NITI_CORE_DATA_IMAGES_TIFF_H_
#define NITI_CORE_DATA_IMAGES_TIFF_H_

#include <string_view>

#include "core/data/images/image.h"

namespace niti {

bool LooksLikeTiff(std::string_view head);

// The first page, upright. Throws InputError.
Image DecodeTiff(std::string_view file, bool header_only);

}  // namespace niti

#endif  // NITI_CORE_DATA_IMAGES_TIFF_H_
