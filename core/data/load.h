#ifndef NITI_CORE_DATA_LOAD_H_
#define NITI_CORE_DATA_LOAD_H_

#include <string>

#include "core/data/schema.h"
#include "core/data/source.h"
#include "core/nn/dataset.h"

namespace niti {

// The options under which files are read for a job with this schema.
ReadOptions OptionsFor(const Schema& schema, ReadOptions options);

struct LoadRules {
  bool labelled = true;   // every sample must have one of the schema's classes, or its targets
  Source::Visit observe;  // sees each raw sample that is kept
  // If set, samples of other classes go here, and are an error only if there are no others.
  Source::Visit leave_out;
};

// Scales and rounds the samples. The task's LabelKind says what labels become; -1 is none.
Dataset LoadDataset(const Source& source, const Schema& schema, const LoadRules& rules = {});

// Logs what a reader understood, so that no guess is silent.
void LogLayout(const Layout& layout, int64_t samples);

// Of the samples and their labels, in hexadecimal.
std::string DataSha256(const Dataset& data);

}  // namespace niti

#endif  // NITI_CORE_DATA_LOAD_H_
