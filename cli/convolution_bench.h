#ifndef NITI_CLI_CONVOLUTION_BENCH_H_
#define NITI_CLI_CONVOLUTION_BENCH_H_

#include "core/backend/backend.h"

namespace niti {

// Prints the times of a 3 x 3 convolution from 64 to 128 channels, as the NITI paper tabulates
// them: the activations (a), their gradient (e) and the weight gradient (g), for inputs from 14 up.
void BenchConvolutions(Backend& backend, int batch, int largest, bool json);

}  // namespace niti

#endif  // NITI_CLI_CONVOLUTION_BENCH_H_
