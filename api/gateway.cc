#include "api/gateway.h"

#include <algorithm>
#include <exception>
#include <filesystem>
#include <list>
#include <set>
#include <thread>
#include <utility>

#include "client/board/board_learner.h"
#include "client/board/board_storage.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/time.h"
#include "proto/devices.h"

namespace niti {
namespace {

using std::chrono::milliseconds;

void CheckGateway(const WorkOptions& options, const BoardOptions& boards) {
  const TlsPaths& tls = options.joining.files;
  CheckTags(options.tags);
  if (!options.data.empty() || !options.allowed_columns.empty())
    throw InputError("a board has its own samples; leave --data and --allow-columns out");
  if (!options.keeping.out.empty() || options.keeping.personalises) {
    throw InputError(
        "a board keeps its own model, and its firmware personalises that; leave --out "
        "and --personalise out");
  }
  if (!options.joining.name.empty() && boards.places.size() > 1)
    throw InputError("--id is for one board; give each of several a name in its firmware");
  if (!tls.certificate.empty() || !tls.key.empty() ||
      (tls.folder.empty() && !(tls.empty() && options.joining.token.empty()))) {
    throw InputError(
        "each board has its own certificate; give --tls FOLDER, in which each has a "
        "folder of its name");
  }
  if (std::error_code missing; !tls.folder.empty() && options.joining.token.empty() &&
                               !std::filesystem::is_directory(tls.folder, missing))
    throw InputError("--tls ", tls.folder, " is no folder; give --enrol to fill a new one");
  for (const std::string& place : boards.places) {
    if (std::ranges::count(boards.places, place) > 1)
      throw InputError("--board ", Printable(place), " is given twice");
  }
}

// It names a folder, and comes from the firmware.
void CheckBoardName(const std::string& name) {
  const auto is_plain = [](char c) {
    return IsDigit(c) || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '-' || c == '_' ||
           c == '.';
  };
  if (name.empty()) throw InputError("the firmware gives the board no name; give one, or --id");
  if (name.front() == '.' || !std::ranges::all_of(name, is_plain)) {
    throw InputError("the board's name, '", Printable(name),
                     "', must have only letters, digits, '-', '_' and '.', and start with no '.'");
  }
}

// One line, and whichever board is at its end.
struct Attachment {
  std::string place;
  std::unique_ptr<Line> line;
  WorkerStats stats;
  std::string id;
  std::string backend;
  std::string complaint;      // the last that was logged
  bool has_finished = false;  // its job, and so has any model that was deployed
  std::exception_ptr failure;
};

class Gateway {
 public:
  Gateway(const WorkOptions& options, const BoardOptions& boards, std::stop_token stop)
      : options_(options), timeout_(boards.timeout), stop_(std::move(stop)) {
    for (const std::string& place : boards.places) {
      Attachment& attachment = attachments_.emplace_back();
      attachment.place = place;
      attachment.line = LineTo(place, static_cast<int>(boards.baud));
    }
  }

  nlohmann::json Run() {
    const std::stop_callback on_stop(stop_, [this] { waiting_.request_stop(); });
    {
      std::vector<std::jthread> threads;
      for (Attachment& attachment : attachments_)
        threads.emplace_back([&, this] { Attend(attachment); });
    }
    nlohmann::json reports = nlohmann::json::array();
    for (const Attachment& attachment : attachments_) {
      // A gateway that is told to stop has logged its failures long since.
      if (attachment.failure && !stop_.stop_requested()) std::rethrow_exception(attachment.failure);
      if (!attachment.has_finished && !stop_.stop_requested())
        LogWarning("the board at ", attachment.place,
                   " was away at the job's end, and lacks its model");
      reports.push_back(ReportOf(attachment.stats, attachment.backend));
      reports.back().update({{"board", attachment.place},
                             {"id", attachment.id},
                             {"finished", attachment.has_finished}});
    }
    LogInfo(stop_.stop_requested() ? "stopped" : "the job is finished");
    return {{"boards", reports}};
  }

  // The totals of all the boards. Thread-safe.
  std::optional<HttpPage> Page(const std::string& path) const {
    WorkerStats all;
    for (const Attachment& attachment : attachments_) all.Add(attachment.stats);
    return WorkerPage(path, all, "board", {});
  }

 private:
  void Attend(Attachment& attachment) {
    try {
      for (Stopwatch away; !waiting_.stop_requested() && !TryToServe(attachment, away);) {
        attachment.stats.standing_by = false;
        attachment.line->Close();
        const milliseconds limit = options_.joining.give_up;
        if (limit.count() > 0 && away.elapsed() > limit)
          throw RunError("gave up waiting for it: ", attachment.complaint);
        SleepFor(milliseconds(500), waiting_.get_token());
      }
    } catch (const InputError& error) {
      Fail<InputError>(attachment, error.what());
    } catch (const std::exception& error) {
      Fail<RunError>(attachment, error.what());
    }
    attachment.line->Close();
  }

  template <typename Error>
  void Fail(Attachment& attachment, const std::string& why) const {
    const std::string message =
        Concat("the board ", attachment.id, attachment.id.empty() ? "" : " ", "at ",
               attachment.place, " takes no more part: ", why);
    attachment.failure = std::make_exception_ptr(Error(message));
    if (attachments_.size() > 1) LogWarning(message);
  }

  // Returns false if it is to be tried again. `away` runs from when the board was last served.
  bool TryToServe(Attachment& attachment, Stopwatch& away) {
    // A first reply needs little patience, since nothing is lost by asking again.
    constexpr milliseconds kFirstPatience(2000);
    bool has_begun = false;
    try {
      Link(*attachment.line, std::min(timeout_, kFirstPatience), waiting_.get_token())
          .Ask(firmware::Request::kHello);
      Board board(*attachment.line, timeout_, stop_);
      const std::shared_ptr<void> claim = Claim(attachment, board);
      has_begun = true;
      Serve(attachment, board);
      return true;
    } catch (const BoardLost& lost) {
      Complain(attachment, lost.what());
    } catch (const InputError& error) {
      // New firmware may mend it.
      if (has_begun || !options_.stays) throw;
      Complain(attachment, error.what());
    }
    if (has_begun) away = {};
    return false;
  }

  void Complain(Attachment& attachment, const std::string& why) const {
    if (std::exchange(attachment.complaint, why) != why && !waiting_.stop_requested())
      LogWarning("waiting for the board at ", attachment.place, ": ", why);
  }

  // Holds the board's id, while the result lives.
  std::shared_ptr<void> Claim(Attachment& attachment, const Board& board) {
    const std::string id = options_.joining.name.empty() ? board.name() : options_.joining.name;
    CheckBoardName(id);
    const MutexLock lock(mutex_);
    if (!ids_.insert(id).second)
      throw InputError("two boards have the name '", id, "'; give each its own in its firmware");
    attachment.id = id;
    return {nullptr, [this, id](void*) {
              const MutexLock guard(mutex_);
              ids_.erase(id);
            }};
  }

  void Serve(Attachment& attachment, Board& board) {
    BoardLearner learner(board);
    BoardStorage storage(board, attachment.id);
    attachment.backend = learner.backend_name();
    attachment.complaint.clear();
    LogInfo(attachment.id, ": the board at ", attachment.place, " has ",
            Counted(board.Check().samples, "sample"));
    EnrolOptions joining = options_.joining;
    joining.name = attachment.id;
    if (std::string& folder = joining.files.folder; !folder.empty())
      folder = std::filesystem::path(folder) / attachment.id;
    if (!joining.token.empty() && !Enrol(joining, stop_)) return;
    WorkerOptions own = WorkerOptionsOf(options_, joining);
    own.log_prefix = attachment.id + ": ";
    Worker worker(std::move(own), learner, storage, attachment.stats, stop_);
    attachment.has_finished = worker.Run();
    if (!attachment.has_finished) return;
    // Boards that are away have missed the job.
    waiting_.request_stop();
    if (!worker.keeper().refusal().empty()) throw RunError(worker.keeper().refusal());
  }

  const WorkOptions& options_;
  const milliseconds timeout_;
  const std::stop_token stop_;
  std::stop_source waiting_;  // for boards that are away
  std::list<Attachment> attachments_;
  Mutex mutex_;
  std::set<std::string> ids_ NITI_GUARDED_BY(mutex_);
};

}  // namespace

nlohmann::json RunGateway(const WorkOptions& options, const BoardOptions& boards,
                          const std::stop_token& stop) {
  CheckGateway(options, boards);
  Gateway gateway(options, boards, stop);
  std::optional<HttpServer> pages;
  if (options.http) {
    pages.emplace(*options.http, [&](const std::string& path) { return gateway.Page(path); });
    LogInfo("metrics at http://", ToString(pages->address()), "/metrics");
  }
  return gateway.Run();
}

}  // namespace niti
