#ifndef NITI_CORE_TASK_DETECT_OBJECTIVE_H_
#define NITI_CORE_TASK_DETECT_OBJECTIVE_H_

#include <functional>
#include <span>
#include <vector>

#include "core/task/objective.h"

namespace niti {

inline constexpr int kMostDetectedClasses = 1000;
inline constexpr int kConfidenceBins = 50;
// For each class: its labelled boxes, and then for each bin of confidence, from the lowest, the
// found boxes that are right and those that are wrong.
inline constexpr int kDetectionDetails = 1 + 2 * kConfidenceBins;

// A focal loss against a Gaussian at each box's centre, from Zhou, Wang and Krähenbühl, "Objects as
// Points", 2019. The cells under that Gaussian all learn the box, as in Liu and others,
// "Training-Time-Friendly Network for Real-Time Object Detection", 2020.
const Objective& DetectObjective();

// The boxes in one sample's targets.
std::vector<Box> LabelledBoxes(std::span<const int32_t> targets);

// Visits the found boxes that COCO's measure counts, with whether each is right. The surest choose
// first among the labelled boxes of their class, and need half their union in common.
void MatchBoxes(std::span<const Box> found, std::vector<Box> labelled,
                const std::function<void(const Box&, bool)>& visit);

}  // namespace niti

#endif  // NITI_CORE_TASK_DETECT_OBJECTIVE_H_
