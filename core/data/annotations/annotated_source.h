#ifndef NITI_CORE_DATA_ANNOTATIONS_ANNOTATED_SOURCE_H_
#define NITI_CORE_DATA_ANNOTATIONS_ANNOTATED_SOURCE_H_

#include <memory>
#include <string>

#include "core/data/source.h"

namespace niti {

// A file of this name marks a folder of pictures that niti drew, which are no data.
inline constexpr const char* kPicturesMark = ".niti-pictures";

// Whether the file stands for a set of labelled photos, as a data.yaml or COCO's JSON does.
bool NamesPhotos(const std::string& path);

// Photos with boxes or masks. The test split is null if there is none.
std::unique_ptr<Source> OpenAnnotatedPhotos(const std::string& path, const ReadOptions& options,
                                            bool test);

}  // namespace niti

#endif  // NITI_CORE_DATA_ANNOTATIONS_ANNOTATED_SOURCE_H_
