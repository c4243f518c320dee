#ifndef NITI_CORE_PICTURES_DRAWINGS_H_
#define NITI_CORE_PICTURES_DRAWINGS_H_

#include "core/data/schema.h"
#include "core/data/source.h"
#include "core/pictures/canvas.h"

// What a sample's labels and a model's answer look like.
namespace niti {

// The sample must come from a file that is a photo.
Canvas PhotoOf(const Sample& sample, const Schema& schema);

void DrawLabels(const Sample& sample, const Schema& schema, Canvas& photo);
void DrawAnswer(const Decoded& decoded, const Task& task, const OutputSpec& spec, Canvas& photo);

// A plot for each series: its window, its later rows if the sample has them, and the `forecast` if
// that is not empty.
Canvas PlotOf(const Sample& sample, const Schema& schema, std::span<const double> forecast);

}  // namespace niti

#endif  // NITI_CORE_PICTURES_DRAWINGS_H_
