#ifndef NITI_CORE_EXPORT_AGREEMENT_H_
#define NITI_CORE_EXPORT_AGREEMENT_H_

#include <array>
#include <cstdint>
#include <optional>

#include "core/backend/backend.h"
#include "core/model/file_format.h"
#include "core/model/model_file.h"
#include "core/nn/dataset.h"

namespace niti {

// How near a converted model comes to the model itself.
struct OutputAgreement {
  int64_t samples = 0;
  // The share of them that get the same class, or are flagged alike. Nothing for other tasks.
  std::optional<double> same_answers;
  // The root mean square of the outputs' differences, over the outputs' own standard deviation.
  double error = 0;
  // For anomalies: how many samples the model flags, and how many the converted one does.
  std::optional<std::array<int64_t, 2>> flagged;
  bool is_simulated = false;
};

// `converted` is the model with the ranges that the format gets. niti's own formats are run
// exactly. Another runtime is imitated in floats, with each activation rounded as the format has
// it.
OutputAgreement MeasureAgreement(Backend& backend, const Model& model, const Model& converted,
                                 FileFormat format, const Dataset& data);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_AGREEMENT_H_
