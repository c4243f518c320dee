#ifndef NITI_CORE_DATA_IMAGES_MASKS_H_
#define NITI_CORE_DATA_IMAGES_MASKS_H_

#include <string>
#include <vector>

namespace niti {

// Whether a word in a file's or a folder's name says that it holds labels.
bool IsMaskWord(const std::string& word);

// The words of a file's name, without those that say whether it is a photo or its mask.
std::vector<std::string> SubjectOf(const std::string& path);

// Takes the masks out of some images, and returns them. A mask shows where something is in a photo,
// so it gives the class away. Its name or its folder's says so, and it has only a few colours.
std::vector<std::string> TakeOutMasks(std::vector<std::string>& paths, const std::string& root);

}  // namespace niti

#endif  // NITI_CORE_DATA_IMAGES_MASKS_H_
