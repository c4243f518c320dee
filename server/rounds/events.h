#ifndef NITI_SERVER_ROUNDS_EVENTS_H_
#define NITI_SERVER_ROUNDS_EVENTS_H_

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "core/base/log.h"
#include "core/federation/update.h"
#include "core/model/metrics.h"
#include "core/privacy/masks.h"
#include "niti/v1/federation.pb.h"
#include "proto/call_error.h"
#include "server/store/job_state.h"

// What goes into a job's logic, and what comes out.
namespace niti {

// Names an open call, so that it can be answered later. Never 0.
using CallId = int64_t;

// A worker is here, or has news of itself.
struct Arrived {
  v1::WorkerInfo info;
};

struct Departed {
  std::string id;
  bool left;  // it said goodbye, and was not lost
};

struct Declined {
  std::string id;
  int64_t round;
};

// A device takes no part in the job. Only an evaluation hears of it.
struct SatOut {
  std::string id;
};

// A worker's update, or a relay's sum, that has been checked and judged to count.
struct Delivered {
  struct Sums {
    std::vector<int64_t> values;
    int64_t weight;
  };

  v1::UpdateHeader header;
  std::variant<std::monostate, Update, Sums, Residues> change;  // none for an evaluation
};

struct Commanded {
  CallId call;
  v1::ControlRequest::Action action;
  Settings changes;     // for CHANGE
  std::string failure;  // for STOP: why the job fails, if no operator asked for it
};

// Bytes of serialized messages.
struct Traffic {
  int64_t up = 0;
  int64_t down = 0;

  void operator+=(const Traffic& more) {
    up += more.up;
    down += more.down;
  }
};

// Follows each batch of the other events, and each tick. Rounds open and close only on this.
struct Settled {};

struct BackgroundTaskDone {
  Metrics metrics;          // of a kEvaluate
  ActivationRanges ranges;  // of a kMeasureRanges
};

struct BackgroundTaskFailed {};

using Event = std::variant<Arrived, Departed, Declined, SatOut, Delivered, Commanded, Traffic,
                           Settled, BackgroundTaskDone, BackgroundTaskFailed>;

// Slow work, done away from the event loop and answered with BackgroundTaskDone or
// BackgroundTaskFailed. A job has one at a time.
struct BackgroundTask {
  enum class Kind : uint8_t {
    kEvaluate,       // score the state's weights on the test data
    kMeasureRanges,  // measure their activations on it
    kCommit,         // store the state and the records
    kExport,         // write the state's model file
    kCompute,        // call `compute`
    kFinish,         // put on record that the job has finished with this state
    kStop,           // the same, for one that an operator has stopped
  };

  Kind kind;
  JobState state;
  std::vector<v1::RoundRecord> records;
  std::function<void()> compute;
  std::string failure;  // with kStop: why the job has failed, if it has
};

// One value for a histogram.
struct Measure {
  enum class Of : uint8_t { kRoundSeconds, kCommitSeconds, kTrainingSeconds, kStaleness };

  Of of;
  double value;
};

// What the world outside should do, or hear of.
struct Report {
  std::optional<BackgroundTask> background_task;
  std::vector<std::pair<LogLevel, std::string>> notes;
  std::vector<Measure> measures;
  std::optional<v1::RoundRecord> round;  // just committed

  template <typename... Parts>
  void Note(LogLevel level, const Parts&... parts) {
    notes.emplace_back(level, Concat(parts...));
  }
};

struct Effects {
  Report report;
  bool news = false;                          // those who wait for work may have some
  bool failed = false;                        // the job can answer for nothing any more
  std::map<std::string, std::string> missed;  // workers, with the round that they missed and why
  std::map<std::string, uint64_t> displaced;  // instances whose ids have been taken elsewhere
  std::vector<std::pair<CallId, std::optional<CallError>>> commands;  // obeyed, or refused
};

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_EVENTS_H_
