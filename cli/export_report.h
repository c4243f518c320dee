#ifndef NITI_CLI_EXPORT_REPORT_H_
#define NITI_CLI_EXPORT_REPORT_H_

#include <nlohmann/json.hpp>

#include "api/export.h"

namespace niti {

// What `export` and `calibrate` do once they have their model. `json` is null to report to people,
// and otherwise has the keys that the command adds.
void ExportAndReport(Model model, FileFormat format, const ExportOptions& options,
                     nlohmann::json json);

}  // namespace niti

#endif  // NITI_CLI_EXPORT_REPORT_H_
