#ifndef NITI_CORE_DATA_IMAGES_IMAGE_SOURCE_H_
#define NITI_CORE_DATA_IMAGES_IMAGE_SOURCE_H_

#include <memory>
#include <string>

#include "core/data/source.h"

namespace niti {

// One image, or a folder of them. An image's class is the name of the sub-folder that it is under.
std::unique_ptr<Source> OpenImages(const std::string& path, const ReadOptions& options);

// True for what file managers and archivers leave behind, such as .DS_Store and __MACOSX.
bool IsHiddenName(const std::string& name);

}  // namespace niti

#endif  // NITI_CORE_DATA_IMAGES_IMAGE_SOURCE_H_
