#ifndef NITI_CORE_DATA_RECORDINGS_SOUND_SOURCE_H_
#define NITI_CORE_DATA_RECORDINGS_SOUND_SOURCE_H_

#include <memory>

#include "core/data/file_labels.h"
#include "core/data/source.h"

namespace niti {

// Sound files, as windows of log-mel frames.
std::unique_ptr<Source> OpenSounds(const FileSet& files, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_SOUND_SOURCE_H_
