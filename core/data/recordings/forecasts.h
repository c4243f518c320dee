#ifndef NITI_CORE_DATA_RECORDINGS_FORECASTS_H_
#define NITI_CORE_DATA_RECORDINGS_FORECASTS_H_

#include <functional>
#include <memory>

#include "core/data/source.h"

namespace niti {

using Opener = std::function<std::unique_ptr<Source>(const ReadOptions&)>;

// What `open` gives for the options. If the task forecasts, that must be a log, and its windows get
// their calendar and their later rows. It may be null.
std::unique_ptr<Source> WithForecasts(const Opener& open, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_FORECASTS_H_
