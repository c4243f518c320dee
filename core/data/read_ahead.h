#ifndef NITI_CORE_DATA_READ_AHEAD_H_
#define NITI_CORE_DATA_READ_AHEAD_H_

#include <cstddef>
#include <functional>

namespace niti {

// What remains to be done with a file or a block that has been decoded.
using Delivery = std::function<void()>;

// Calls read(file) for each of `count` files or blocks, on this thread and others. Their deliveries
// run on this thread and in order, and so do their failures. With 0 `threads`, it takes every core.
void ReadAhead(size_t count, int threads, const std::function<Delivery(size_t)>& read);

}  // namespace niti

#endif  // NITI_CORE_DATA_READ_AHEAD_H_
