#ifndef NITI_CORE_DATA_IMAGES_BMP_H_
#define NITI_CORE_DATA_IMAGES_BMP_H_

#include <string_view>

#include "core/data/images/image.h"

namespace niti {

bool LooksLikeBmp(std::string_view head);

// Windows bitmaps of any depth, plain or run-length coded. Throws InputError.
// Many programs declare an alpha channel and leave it zero throughout.
Image DecodeBmp(std::string_view file, bool header_only, bool ignores_blank_alpha = true);

}  // namespace niti

#endif  // NITI_CORE_DATA_IMAGES_BMP_H_
