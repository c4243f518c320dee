#ifndef NITI_API_PICTURES_H_
#define NITI_API_PICTURES_H_

#include <string>

#include "api/inference.h"

namespace niti {

struct PictureOptions {
  // Throws InputError unless the pictures can be written, and would not become part of the data.
  void Check(const std::string& data) const;

  std::string folder;  // empty for no pictures
  bool shows_labels = false;
  int64_t min_confidence = 0;  // 0 for the task's own
};

// Draws each photo, or some of the forecasts, as a PNG file. Without a model, only some of the
// photos are drawn. Throws InputError for other data.
void DrawPictures(const Source& source, const Schema& schema, Inference* model,
                  const PictureOptions& options);

}  // namespace niti

#endif  // NITI_API_PICTURES_H_
