#ifndef NITI_CORE_DATA_ANNOTATIONS_BOX_FORMATS_H_
#define NITI_CORE_DATA_ANNOTATIONS_BOX_FORMATS_H_

#include <string>
#include <vector>

#include "core/data/annotation.h"

// The files in which labelling tools keep boxes. Failures are InputErrors that name the file.
namespace niti {

// A line for each box: a class's number, and then the centre and the size, or else the corners of a
// polygon, as shares of the photo. A number with no name among `names` is its own name.
std::vector<NamedBox> ReadYolo(const std::string& path, const std::vector<std::string>& names,
                               bool has_keypoints = false);

// The value of a key at the top of a YAML file: one text, a list, or a mapping from numbers.
std::vector<std::string> ReadYamlList(const std::string& path, const std::string& key);

// The classes' names in a data.yaml, or in a file that has one on each line.
std::vector<std::string> ReadClassNames(const std::string& path);

// Edges in pixels.
struct PixelBoxes {
  // Goes by the size that the labels state, if they do, and counts it if that is not the photo's.
  std::vector<NamedBox> In(const Shape& photo, std::string_view place, Tally& tally) const;

  double width = 0;
  double height = 0;
  std::vector<NamedBox> boxes;
};

PixelBoxes ReadVoc(const std::string& path);

struct CocoPhoto {
  std::string name;
  PixelBoxes boxes;
  int crowds = 0;  // regions that are not single objects, which are left out
};

// Empty if the file is other JSON.
std::vector<CocoPhoto> ReadCoco(const std::string& path);

}  // namespace niti

#endif  // NITI_CORE_DATA_ANNOTATIONS_BOX_FORMATS_H_
