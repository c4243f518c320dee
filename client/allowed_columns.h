#ifndef NITI_CLIENT_ALLOWED_COLUMNS_H_
#define NITI_CLIENT_ALLOWED_COLUMNS_H_

#include <set>
#include <string>
#include <vector>

#include "core/data/schema.h"
#include "core/data/source.h"
#include "core/job/job.h"

namespace niti {

// The only columns that a device's owner lets any job read. Its checks throw Ineligible.
class AllowedColumns {
 public:
  // With none, every column is allowed.
  explicit AllowedColumns(const std::vector<std::string>& names = {});

  // Those that the job names, before the data is opened.
  void CheckJob(const Job& job, const Schema& schema) const;

  // Those that the reader has chosen, before any sample is used.
  void CheckLayout(const Layout& layout) const;

 private:
  // Empty if all are allowed.
  std::string FirstForbidden(std::vector<std::string> columns, const std::string& label,
                             const FeatureSpec& feature_spec) const;

  std::set<std::string> names_;  // in lower case, as columns are found
};

}  // namespace niti

#endif  // NITI_CLIENT_ALLOWED_COLUMNS_H_
