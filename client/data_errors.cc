#include "client/data_errors.h"

#include <algorithm>
#include <array>

#include "core/base/text.h"
#include "core/data/source.h"

namespace niti {
namespace {

bool IsNamedBy(const LocalJob& local, const std::string& column) {
  const Job& job = local.job;
  const Schema& schema = local.model.schema;
  const std::vector<std::string> labels = Split(job.label_column, ',');
  return std::ranges::any_of(
      std::array{&labels, &job.columns, &job.ignored_columns, &job.category_columns,
                 &schema.columns},
      [&](const auto* names) { return std::ranges::count(*names, column) > 0; });
}

std::string ReasonFor(const InputError& error, const LocalJob& local) {
  const auto* layout = dynamic_cast<const LayoutError*>(&error);
  if (layout != nullptr && IsNamedBy(local, layout->column))
    return Concat("its data has no column '", Printable(layout->column), "'");
  if (layout != nullptr && layout->column.empty() && !local.offer.model().empty())
    return Concat("its samples are not the job's, of ", ToString(local.model.schema.shape));
  return "its data does not fit the job; its own log says why";
}

}  // namespace

Ineligible AsIneligible(const InputError& error, const LocalJob& local) {
  if (const auto* own = dynamic_cast<const Ineligible*>(&error)) return *own;
  return {ReasonFor(error, local), error.what(), Ineligible::Until::kDataChanges};
}

bool IsAboutColumns(const InputError& error) {
  if (const auto* own = dynamic_cast<const Ineligible*>(&error))
    return own->until() == Ineligible::Until::kNever;
  const auto* layout = dynamic_cast<const LayoutError*>(&error);
  return layout != nullptr && !layout->depends_on_rows;
}

}  // namespace niti
