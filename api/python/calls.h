#ifndef NITI_API_PYTHON_CALLS_H_
#define NITI_API_PYTHON_CALLS_H_

#include <string>
#include <vector>

#include "api/python/float_layers.h"
#include "api/python/watch.h"
#include "core/data/open.h"
#include "core/job/job.h"

// The commands that Python has, each with its keywords in place of flags. They throw InputError,
// RunError or UnknownKeyword.
namespace niti {

struct TrainedModel {
  std::string model;   // a model file's bytes
  std::string report;  // JSON
};

TrainedModel TrainWith(const DataPlace& data, const DataPlace& test, Settings keywords,
                       Watch& watch);

// `data` is partitioned, unless there are `shares`. The model is left in the file that "out" names.
std::string SimulateWith(const DataPlace& data, std::vector<DataPlace> shares,
                         const DataPlace& test, Settings keywords, Watch& watch);

std::string WorkWith(const DataPlace& data, Settings keywords, Watch& watch);

// The model file of the network that the setting "init" names.
std::string ImportWith(const DataPlace& calibration, Settings keywords, Watch& watch);

// The ONNX file of `init`, as it is read for the settings' task and before it is rounded.
FloatLayers ReadNetworkWith(const Settings& settings);

}  // namespace niti

#endif  // NITI_API_PYTHON_CALLS_H_
