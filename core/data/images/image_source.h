#ifndef NITI_CORE_DATA_IMAGES_IMAGE_SOURCE_H_
#define NITI_CORE_DATA_IMAGES_IMAGE_SOURCE_H_

#include <memory>
#include <string>

#include "core/data/file_labels.h"
#include "core/data/source.h"

namespace niti {

// Each image is one sample.
std::unique_ptr<Source> OpenImages(const FileSet& files, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_IMAGES_IMAGE_SOURCE_H_
