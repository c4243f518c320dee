#ifndef NITI_TESTS_SCHEDULES_NETWORK_H_
#define NITI_TESTS_SCHEDULES_NETWORK_H_

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "server/front/front.h"
#include "tests/schedules/dice.h"

namespace niti {

// Something that makes one call at a time.
class Actor {
 public:
  explicit Actor(int server) : server(server) {}
  virtual ~Actor() = default;

  // Nothing if it has no call to make just now.
  virtual std::optional<Request> Next(int64_t now) = 0;
  virtual void Hear(Response response, int64_t now) = 0;
  // One of its earlier calls has reached the server, though it had given up on it.
  virtual void OnLateCall() {}

  const int server;
  std::string session;
  std::optional<CallId> awaits;  // the answer to this call
  std::optional<CallId> stream;  // that is open, and waits for its next message
  bool alive = true;
  bool told = false;          // that the job is over
  bool job_was_over = false;  // at its server, when that last answered it
};

// A server's pure parts, as one process has them.
struct NetworkNode {
  std::unique_ptr<JobLogic> job;
  std::unique_ptr<Front> front;
  std::optional<BackgroundTask> background_task;
  std::map<CallId, std::shared_ptr<Actor>> open;  // null for a call that nobody waits for
  std::map<CallId, std::string> senders;          // of the streams
  std::map<std::string, int> slots;               // that each sender's streams hold
  std::set<CallId> admitted;
  std::set<CallId> reading;
};

// Servers, and the messages between them and their callers, which may be held, reordered or cut.
class Switchboard {
 public:
  // Larger joins are refused, as gRPC refuses large messages. A trace goes to stdout.
  explicit Switchboard(int64_t largest_join, bool traces = false)
      : largest_join_(largest_join), traces_(traces) {}

  // Starts a server, in place of any that had this number.
  void Start(int server, std::unique_ptr<JobLogic> job, const FrontOptions& options);
  NetworkNode& node(int server) { return nodes_.at(server); }

  // Sends the actor's next call, and unless it is `held` takes it there and any answer back.
  void Act(const std::shared_ptr<Actor>& actor, bool held);
  // A call whose answer is not looked at.
  void Send(int server, Request request);
  void DeliverAny(Dice& dice);
  void DeliverAll();
  // The actor's call fails. What it has sent may yet arrive.
  void Cut(const std::shared_ptr<Actor>& actor);

  // Sends on what a step of the server has put out.
  void Carry(int server, Output output);
  void Pass(int64_t milliseconds);
  // Closes the servers, and checks that every call has had its answer.
  void Close();

  int64_t now() const { return now_; }

  // Sees each response as it leaves its server.
  std::function<void(int server, const Response&)> on_response;

 private:
  struct Message {
    int server;
    CallId call;
    std::shared_ptr<Actor> actor;
    std::variant<Request, Response> content;
    bool continues = false;  // a stream
  };

  void Deliver(Message message);
  void Serve(Message message);
  template <typename Content>
  void Trace(int server, CallId call, const Content& content) const;
  static void Track(NetworkNode& node, const Reply& reply);

  int64_t largest_join_;
  bool traces_;
  int64_t now_ = 0;
  CallId calls_ = 0;
  std::map<int, NetworkNode> nodes_;
  std::vector<Message> in_flight_;
};

}  // namespace niti

#endif  // NITI_TESTS_SCHEDULES_NETWORK_H_
