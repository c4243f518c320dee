#ifndef NITI_CORE_DATA_SUMMARISE_H_
#define NITI_CORE_DATA_SUMMARISE_H_

#include <span>

#include "core/data/schema.h"
#include "core/data/source.h"

namespace niti {

// One pass over the samples, which logs the reader's warnings. Throws InputError if there are none.
Summary Summarise(const Source& source);

// The schema for all the summaries' data: every class, the commonest layout, and the pooled scaling
// of those that have this layout. There must be at least one.
Schema AgreeSchema(std::span<const Summary> summaries);

// Of the sites whose columns seem to be in other units. `names` has one for each summary.
std::vector<std::string> WarningsOfSites(std::span<const Summary> summaries,
                                         std::span<const std::string> names);

// Adds the classes and the categories' values that only `more` has.
void WidenSummary(const Summary& more, Summary& summary);

}  // namespace niti

#endif  // NITI_CORE_DATA_SUMMARISE_H_
