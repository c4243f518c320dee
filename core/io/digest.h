#ifndef NITI_CORE_IO_DIGEST_H_
#define NITI_CORE_IO_DIGEST_H_

#include <initializer_list>
#include <string>
#include <string_view>

#include "core/nn/dataset.h"
#include "core/nn/weights.h"

namespace niti {

// The 32-byte SHA-256 of the parts, end to end.
std::string Sha256(std::initializer_list<std::string_view> parts);

std::string Hex(std::string_view bytes);

// `model_sha256`: of the values and then the little-endian 32-bit exponents, in hexadecimal.
std::string ModelSha256(const Weights& weights);

// Of the samples and their labels, in hexadecimal.
std::string DataSha256(const Dataset& data);

// Unpredictable bytes, for names that must not collide. Never for training.
std::string RandomBytes(int count);

}  // namespace niti

#endif  // NITI_CORE_IO_DIGEST_H_
