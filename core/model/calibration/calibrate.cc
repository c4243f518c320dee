#include "core/model/calibration/calibrate.h"

#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "core/base/log.h"
#include "core/model/calibration/bias_correction.h"
#include "core/model/calibration/equalise.h"
#include "core/model/calibration/samples.h"
#include "core/model/calibration/statistics.h"
#include "core/nn/choose_backend.h"
#include "core/nn/network.h"

namespace niti {
namespace {

// See CalibrationReport.
double OutputError(Backend& backend, const Model& model, const Dataset& samples,
                   const FloatStatistics& statistics, const std::stop_token& stop) {
  const Architecture& architecture = model.architecture;
  Network network(backend, architecture, PredictionGraph(architecture, Whole(architecture), 1));
  network.Load(model.weights);
  Batch batch;
  double squares = 0;
  for (uint32_t n = 0; n < samples.size(); ++n) {
    CheckNotStopped(stop);
    samples.Gather({&n, 1}, batch);
    network.Forward(batch);
    const BatchOutputs outputs = network.ReadOutputs();
    for (size_t i = 0; i < outputs.values.size(); ++i) {
      const double error =
          std::ldexp(outputs.values[i], outputs.exponents[0]) - statistics.outputs[n][i];
      squares += error * error;
    }
  }
  return std::sqrt(squares /
                   static_cast<double>(samples.size() * architecture.output_shape().size()));
}

}  // namespace

Calibrated Calibrate(const FloatModel& network, const std::string& source, const DataPlace& data,
                     const ReadOptions& reading, const BackendOptions& backend) {
  Calibrated best{Quantise(network, source)};
  const Architecture architecture = best.model.architecture;
  const std::unique_ptr<Backend> chosen =
      ChoosePredictionBackend(backend, architecture, LogWarning<std::string>);
  const Dataset samples =
      LoadSpreadSamples(data, reading, network.schema, CalibrationSampleLimit(architecture));
  const FloatStatistics statistics =
      GatherStatistics(architecture, network.layers, samples, reading.stop);
  const double before = OutputError(*chosen, best.model, samples, statistics, reading.stop);
  best.report = {samples.size(), before, before};

  // Where there is little to equalise, its choices can do harm.
  for (const OutputScales& scales :
       {UnitScales(architecture), ChooseScales(architecture, network.layers, statistics)}) {
    FloatModel scaled = network;
    ApplyScales(architecture, scales, scaled.layers);
    Model model = Quantise(scaled, source);
    CorrectBiases(scaled.layers, statistics, scales, model);
    const double error = OutputError(*chosen, model, samples, statistics, reading.stop);
    if (error < best.report.error_after) best = {std::move(model), {samples.size(), before, error}};
  }
  return best;
}

}  // namespace niti
