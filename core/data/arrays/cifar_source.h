#ifndef NITI_CORE_DATA_ARRAYS_CIFAR_SOURCE_H_
#define NITI_CORE_DATA_ARRAYS_CIFAR_SOURCE_H_

#include <memory>
#include <string>

#include "core/data/source.h"

namespace niti {

// CIFAR's binary files have no header, so they are known by their size and label bytes. Returns 1
// for CIFAR-10, 2 for CIFAR-100 and 0 for anything else: the label bytes in a record.
int CifarLabelBytes(const std::string& path);

std::unique_ptr<Source> OpenCifar(const std::string& path, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_CIFAR_SOURCE_H_
