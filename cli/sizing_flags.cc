#include "cli/sizing_flags.h"

#include "core/model/model_spec.h"

namespace niti {

void SizingFlags::Add(Command& command) {
  AddShapeFlag(command, input_);
  command.Number("class-count", classes_, 2, kMaxClasses,
                 "How many classes there are [10; for alexnet, 1000]");
  command.Number("batch", batch_, 1, 65536, "Samples in a step");
}

Architecture SizingFlags::Fit(const std::string& model) const {
  Shape shape = model == "mlp" || model.starts_with("lenet") ? Shape{28, 28, 1} : Shape{32, 32, 3};
  int classes = 10;
  if (model == "alexnet") {
    shape = {227, 227, 3};
    classes = 1000;
  }
  for (const Task* task : Tasks()) {
    if (!task->reconstructs_input() || task->Defaults(SampleKind::kSingle).model != model) continue;
    const Shape input = input_.shape.value_or(Shape{1, 8, 8});
    return {LoadModelSpec(model), input, task->OutputCount({.input = input}), task->objective()};
  }
  return {LoadModelSpec(model), input_.shape.value_or(shape),
          classes_ > 0 ? static_cast<int>(classes_) : classes};
}

}  // namespace niti
