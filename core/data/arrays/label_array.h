#ifndef NITI_CORE_DATA_ARRAYS_LABEL_ARRAY_H_
#define NITI_CORE_DATA_ARRAYS_LABEL_ARRAY_H_

#include <string>
#include <vector>

#include "core/data/annotation.h"
#include "core/data/arrays/array.h"

namespace niti {

// An array with a row of labels for each sample, as the task has them: a class; a 1 or a 0 for each
// class; boxes, each a class and four edges in pixels, where a negative class is no box; or a mask.
class LabelArray {
 public:
  // `shape` is a sample's. Throws InputError if the array has no such rows.
  LabelArray(const ArrayPlace& place, LabelKind kind, const Shape& shape);

  int64_t rows() const { return array_.rows(); }
  const Tally& mended() const { return mended_; }

  // Labels the sample by the next row, until the next call.
  void Read(Sample& sample);

 private:
  std::string ClassSet(const Sample& sample) const;
  Annotation Boxes(const Sample& sample);
  Annotation Mask(const Sample& sample) const;
  std::string ClassOf(double number, const Sample& sample) const;

  ArrayReader array_;
  LabelKind kind_;
  Shape shape_;
  std::vector<double> row_;
  Annotation annotation_;
  Tally mended_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_LABEL_ARRAY_H_
