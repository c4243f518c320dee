#ifndef NITI_CORE_DATA_IMAGES_ORIENTATION_H_
#define NITI_CORE_DATA_IMAGES_ORIENTATION_H_

#include <string_view>

#include "core/data/images/image.h"

// Cameras store pixels as the sensor saw them, with an EXIF orientation from 1 to 8 that says how
// to turn them.
namespace niti {

// Of a whole file. 1, for upright, if it has none.
int JpegOrientation(std::string_view file);
int PngOrientation(std::string_view file);
int WebpOrientation(std::string_view file);

Image Upright(Image stored, int orientation);

}  // namespace niti

#endif  // NITI_CORE_DATA_IMAGES_ORIENTATION_H_
