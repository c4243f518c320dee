#include "server/jobs/slot_runner.h"

#include <malloc.h>

#include <utility>

#include "core/base/thread_group.h"
#include "core/base/time.h"

namespace niti {
namespace {

// Watches the served job until `done`, and fails it once it has been blocked in the same way for
// its timeout.
void Supervise(Dispatcher& dispatcher, JobSlot& slot, ActiveJob& job, const std::stop_token& done) {
  std::optional<StartBlocker> seen;
  Stopwatch since;
  while (SleepFor(std::chrono::milliseconds(250), done)) {
    if (slot.Status().state() == "training") job.NoteOpenRound();
    std::optional<StartBlocker> blocker = slot.blocker();
    // Some devices try a job only once it is the first.
    if (blocker && dispatcher.Find("") != &slot && blocker->workers < job.OnlineDevices())
      blocker.reset();
    if (std::exchange(seen, blocker) != blocker) {
      since = {};
      job.NoteBlocker(blocker ? blocker->reason : "");
    }
    if (!blocker || since.elapsed() < std::chrono::milliseconds(blocker->timeout_ms)) continue;
    if (!job.FailBlocked(*blocker)) continue;
    slot.Command(v1::ControlRequest::STOP, blocker->reason);
    return;
  }
}

// Whether the job ended before `stop`. Nothing if it failed, and the slot goes on without it.
std::optional<bool> WaitOrRecover(Dispatcher& dispatcher, int number, JobHost& host,
                                  const std::stop_token& stop) {
  JobSlot& slot = dispatcher.slot(number);
  try {
    const std::stop_source done;
    const std::stop_callback on_stop(stop, [&] { done.request_stop(); });
    const std::stop_callback on_end(slot.ended(), [&] { done.request_stop(); });
    if (host.fleet().takes_jobs)
      Supervise(dispatcher, slot, *host.active(number), done.get_token());
    const bool ended = slot.Wait(stop);
    if (!ended) host.active(number)->NoteCleanExit();
    return slot.Status().failure().empty() ? std::optional(ended) : std::nullopt;
  } catch (const std::exception& error) {
    std::optional<ServedJob> idle = host.FailServed(number, error);
    if (!idle) throw;
    slot.Recover(std::move(*idle));
    return std::nullopt;
  }
}

void RunSlot(Dispatcher& dispatcher, int number, JobHost& host, const OnJobEnd& on_end,
             const std::stop_token& stop) {
  JobSlot& slot = dispatcher.slot(number);
  while (true) {
    if (slot.Status().state() != "idle") {
      if (const std::optional<bool> ended = WaitOrRecover(dispatcher, number, host, stop)) {
        v1::FleetStatus status = slot.Status();
        status.set_job_number(host.active(number)->number());
        on_end(status, host.active(number)->options());
        if (!*ended || !host.options().takes_jobs) return;
      } else if (!host.fleet().takes_jobs) {
        throw RunError("the job has failed: ", slot.Status().failure());
      }
    }
    std::optional<ServedJob> next = host.Next(number, stop);
    if (!next) return;
    host.fleet().devices.Sync(dispatcher.ObservedDevices());
    slot.Replace(std::move(*next));
    if (host.IsServedDespitePause(number)) slot.Command(v1::ControlRequest::PAUSE);
    // A failure between two jobs is the fault of neither.
    if (const std::exception_ptr failure = slot.failure()) std::rethrow_exception(failure);
    // Jobs differ in size, and the heap would otherwise stay as large as the largest made it.
    malloc_trim(0);
  }
}

}  // namespace

void RunSlots(Dispatcher& dispatcher, JobHost& host, const OnJobEnd& on_end,
              const std::stop_token& stop) {
  Mutex reporting;  // guards no data: reports must not be interleaved
  const OnJobEnd report = [&](const v1::FleetStatus& status, const AggregatorOptions& options) {
    const MutexLock lock(reporting);
    on_end(status, options);
  };
  ThreadGroup others(stop);
  const auto run = [&](int number) { RunSlot(dispatcher, number, host, report, others.token()); };
  for (int number = 1; number < host.fleet().slots; ++number)
    others.Add([&run, number] { run(number); });
  others.RunAndStop([&] { run(0); });
}

}  // namespace niti
