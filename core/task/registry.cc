#include "core/task/registry.h"

#include <algorithm>
#include <array>

#include "core/base/text.h"
#include "core/task/anomaly/task.h"
#include "core/task/classify/task.h"
#include "core/task/detect/task.h"
#include "core/task/forecast/task.h"
#include "core/task/multilabel/task.h"
#include "core/task/photo_anomaly/task.h"
#include "core/task/raw/task.h"
#include "core/task/regress/task.h"
#include "core/task/segment/task.h"

namespace niti {

std::span<const Task* const> Tasks() {
  static const std::array kTasks = {
      &ClassifyTask(), &RegressTask(), &AnomalyTask(), &RawTask(),          &MultilabelTask(),
      &ForecastTask(), &DetectTask(),  &SegmentTask(), &PhotoAnomalyTask(),
  };
  return kTasks;
}

std::vector<std::string> TaskNames() {
  std::vector<std::string> names;
  for (const Task* task : Tasks()) names.emplace_back(task->name());
  return names;
}

const Task& DefaultTask() { return ClassifyTask(); }

const Task* FindTask(std::string_view name) {
  for (const Task* task : Tasks()) {
    if (task->name() == name) return task;
  }
  return nullptr;
}

const Task& ParseTask(const std::string& name) { return *Tasks()[ParseChoice(name, TaskNames())]; }

const Task& UsualTaskFor(LabelKind kind) {
  return **std::ranges::find(Tasks(), kind, &Task::label_kind);
}

}  // namespace niti
