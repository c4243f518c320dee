#ifndef NITI_TESTS_FIRMWARE_MADE_UP_MODEL_H_
#define NITI_TESTS_FIRMWARE_MADE_UP_MODEL_H_

#include <utility>

#include "core/model/model_file.h"
#include "core/task/registry.h"

namespace niti {

// A model with a schema that suits the network's objective.
inline Model MadeUpModel(const Architecture& architecture, Weights weights) {
  Schema schema{.shape = architecture.input()};
  schema.mean.assign(schema.shape.channels, 0);
  schema.deviation.assign(schema.shape.channels, 1);
  for (const std::string& name : TaskNames()) {
    if (&ParseTask(name).objective() == &architecture.objective())
      schema.feature_spec.task = &ParseTask(name);
  }
  for (int i = 0; i < architecture.outputs(); ++i) {
    if (schema.task().has_classes()) schema.classes.push_back(Concat(i));
    if (!schema.task().has_numeric_labels()) continue;
    schema.feature_spec.targets.push_back(Concat(i));
    schema.target_mean.push_back(0);
    schema.target_deviation.push_back(1);
  }
  return {architecture, schema, std::move(weights)};
}

}  // namespace niti

#endif  // NITI_TESTS_FIRMWARE_MADE_UP_MODEL_H_
