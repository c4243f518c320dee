#ifndef NITI_CORE_JOB_MAP_HEAD_H_
#define NITI_CORE_JOB_MAP_HEAD_H_

#include "core/job/job.h"
#include "core/model/model_file.h"

// Puts a task's head on the early stages of any network for photos.
namespace niti {

// The network as it is, if it ends with a convolution whose filters are left open. Otherwise it is
// taken for a classifier, and loses its last stages. Throws InputError.
ModelSpec WithMapHead(ModelSpec spec, const Schema& schema);

// The same for a trained model, which keeps the weights of those stages. Its classes are
// UnknownClasses. Throws InputError.
Model WithMapHead(const Model& backbone, const Task& task, const Job& job);

// They stand in until there is data.
std::vector<std::string> UnknownClasses();

}  // namespace niti

#endif  // NITI_CORE_JOB_MAP_HEAD_H_
