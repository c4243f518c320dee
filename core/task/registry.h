#ifndef NITI_CORE_TASK_REGISTRY_H_
#define NITI_CORE_TASK_REGISTRY_H_

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/task/task.h"

namespace niti {

// Every task. There is one object for each, so tasks are compared by address.
std::span<const Task* const> Tasks();

std::vector<std::string> TaskNames();

// The task of a job or a model file that names none.
const Task& DefaultTask();

// Null if there is none of that name.
const Task* FindTask(std::string_view name);

// Throws InputError, listing the names.
const Task& ParseTask(const std::string& name);

// The task that messages suggest for labels of this kind.
const Task& UsualTaskFor(LabelKind kind);

}  // namespace niti

#endif  // NITI_CORE_TASK_REGISTRY_H_
