#ifndef NITI_CLIENT_WORKER_STATS_H_
#define NITI_CLIENT_WORKER_STATS_H_

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>

#include "net/credentials.h"
#include "net/http_server.h"

namespace niti {

// Counts that any thread may read.
struct WorkerStats {
  // Makes these the counts of both workers.
  void Add(const WorkerStats& other);

  std::atomic<bool> joined = false;
  std::atomic<bool> standing_by = false;
  std::atomic<int64_t> round = 0;
  std::atomic<int64_t> updates = 0;
  std::atomic<int64_t> refused = 0;
  std::atomic<int64_t> samples = 0;
  std::atomic<int64_t> training_ms = 0;
  std::atomic<int64_t> bytes_up = 0;
  std::atomic<int64_t> bytes_down = 0;
};

// What a worker serves on --http: /metrics and /readyz.
std::optional<HttpPage> WorkerPage(const std::string& path, const WorkerStats& stats,
                                   const std::string& backend, const Credentials& tls);

}  // namespace niti

#endif  // NITI_CLIENT_WORKER_STATS_H_
