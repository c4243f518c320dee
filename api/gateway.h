#ifndef NITI_API_GATEWAY_H_
#define NITI_API_GATEWAY_H_

#include <chrono>
#include <nlohmann/json.hpp>
#include <stop_token>
#include <string>
#include <vector>

#include "api/work.h"
#include "client/board/line.h"

namespace niti {

struct BoardOptions {
  std::vector<std::string> places;  // see LineTo
  int64_t baud = kUsualBaud;
  std::chrono::milliseconds timeout{30'000};  // the silence after which a board is away
};

// Runs a worker for each board, until their job is finished or until `stop`. A board that is away
// is waited for, and one that fails does not stop the others. Returns what each did. Throws
// InputError or RunError.
nlohmann::json RunGateway(const WorkOptions& options, const BoardOptions& boards,
                          const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_API_GATEWAY_H_
