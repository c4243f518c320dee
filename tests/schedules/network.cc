#include "tests/schedules/network.h"

#include <gtest/gtest.h>

#include <iostream>
#include <utility>

namespace niti {

template <typename Content>
void Switchboard::Trace(int server, CallId call, const Content& content) const {
  if (!traces_) return;
  std::cout << now_ << " ms, server " << server << ", call " << call << ": ";
  std::visit(
      []<typename Kind>(const Kind& message) {
        if constexpr (std::is_base_of_v<google::protobuf::Message, Kind>) {
          std::cout << message.GetTypeName() << ' ' << message.ShortDebugString() << '\n';
        } else if constexpr (std::is_same_v<Kind, CallError>) {
          std::cout << "refused: " << message.what() << '\n';
        } else {
          std::cout << (std::is_same_v<Kind, Proceed> ? "proceed\n" : "end of stream\n");
        }
      },
      content);
}

void Switchboard::Start(int server, std::unique_ptr<JobLogic> job, const FrontOptions& options) {
  NetworkNode& node = nodes_[server];
  for (const auto& [call, actor] : node.open) {
    if (actor)
      in_flight_.push_back({server, call, actor, Response(CallError(grpc::UNAVAILABLE, "reset"))});
  }
  node = {};
  node.job = std::move(job);
  node.front = std::make_unique<Front>(*node.job, options);
}

void Switchboard::Act(const std::shared_ptr<Actor>& actor, bool held) {
  if (!actor->alive || actor->awaits) return;
  std::optional<Request> request = actor->Next(now_);
  if (!request) return;
  const auto* part = std::get_if<v1::UpdatePart>(&*request);
  const bool continues =
      std::holds_alternative<StreamEnd>(*request) || (part != nullptr && !part->has_header());
  const std::optional<CallId> stream = std::exchange(actor->stream, std::nullopt);
  const CallId call = continues ? stream.value_or(0) : ++calls_;
  actor->awaits = call;
  Message message{actor->server, call, actor, std::move(*request), continues};
  if (held) return in_flight_.push_back(std::move(message));
  Deliver(std::move(message));
  const auto answer = std::ranges::find(in_flight_, call, &Message::call);
  if (answer == in_flight_.end()) return;
  message = std::move(*answer);
  in_flight_.erase(answer);
  Deliver(std::move(message));
}

void Switchboard::Send(int server, Request request) {
  Deliver({server, ++calls_, nullptr, std::move(request)});
}

void Switchboard::DeliverAny(Dice& dice) {
  if (in_flight_.empty()) return;
  const auto chosen = in_flight_.begin() + dice.Below(std::ssize(in_flight_));
  Message message = std::move(*chosen);
  in_flight_.erase(chosen);
  Deliver(std::move(message));
}

void Switchboard::DeliverAll() {
  while (!in_flight_.empty()) {
    for (Message& message : std::exchange(in_flight_, {})) Deliver(std::move(message));
  }
}

void Switchboard::Cut(const std::shared_ptr<Actor>& actor) {
  const std::optional<CallId> call = actor->awaits ? actor->awaits : actor->stream;
  actor->awaits = actor->stream = std::nullopt;
  if (!call) return;
  in_flight_.push_back({actor->server, *call, nullptr, Request(StreamEnd()), true});
  if (actor->alive) actor->Hear(CallError(grpc::UNAVAILABLE, "cut"), now_);
}

void Switchboard::Deliver(Message message) {
  if (std::holds_alternative<Request>(message.content)) return Serve(std::move(message));
  Actor& actor = *message.actor;
  auto& response = std::get<Response>(message.content);
  const bool proceeds = std::holds_alternative<Proceed>(response);
  if (!actor.alive || (actor.awaits != message.call && (proceeds || actor.stream != message.call)))
    return;
  actor.awaits.reset();
  actor.stream = proceeds ? std::optional(message.call) : std::nullopt;
  actor.Hear(std::move(response), now_);
}

// As in the real server, a stream's next message is read only when the front has asked for it.
void Switchboard::Serve(Message message) {
  NetworkNode& node = nodes_.at(message.server);
  auto& request = std::get<Request>(message.content);
  if (message.actor && message.actor->awaits != message.call) message.actor->OnLateCall();
  if (message.continues && node.reading.erase(message.call) == 0) return;
  Trace(message.server, message.call, request);
  node.open.try_emplace(message.call, message.actor);
  if (const auto* part = std::get_if<v1::UpdatePart>(&request);
      part != nullptr && part->has_header()) {
    const v1::UpdateHeader& header = part->header();
    node.senders[message.call] =
        header.shifts().empty() ? header.session() : header.contributions(0).id();
  }
  const auto* join = std::get_if<v1::JoinRequest>(&request);
  if (join != nullptr && static_cast<int64_t>(join->ByteSizeLong()) > largest_join_)
    return Carry(message.server,
                 {{{message.call, CallError(grpc::RESOURCE_EXHAUSTED, "too large")}}});
  Carry(message.server, node.front->Handle(Call{message.call, {}, std::move(request)}, now_));
}

void Switchboard::Track(NetworkNode& node, const Reply& reply) {
  const auto sender = node.senders.find(reply.call);
  if (sender == node.senders.end()) return;
  if (std::holds_alternative<Proceed>(reply.response)) {
    node.reading.insert(reply.call);
    if (node.admitted.insert(reply.call).second) {
      EXPECT_EQ(++node.slots[sender->second], 1) << sender->second << " holds a second slot";
    }
    return;
  }
  node.reading.erase(reply.call);
  node.slots[sender->second] -= static_cast<int>(node.admitted.erase(reply.call));
  node.senders.erase(sender);
}

void Switchboard::Carry(int server, Output output) {
  NetworkNode& node = nodes_.at(server);
  if (output.report.background_task) {
    EXPECT_FALSE(node.background_task) << "two background tasks at once";
    node.background_task = std::move(output.report.background_task);
  }
  for (Reply& reply : output.replies) {
    const auto open = node.open.find(reply.call);
    ASSERT_NE(open, node.open.end()) << "a call was answered twice";
    Trace(server, reply.call, reply.response);
    Track(node, reply);
    if (on_response) on_response(server, reply.response);
    const std::shared_ptr<Actor> actor = open->second;
    if (actor) actor->job_was_over = node.job->GoodbyesDue().has_value();
    if (!std::holds_alternative<Proceed>(reply.response)) node.open.erase(open);
    if (actor) in_flight_.push_back({server, reply.call, actor, std::move(reply.response)});
  }
}

void Switchboard::Pass(int64_t milliseconds) {
  now_ += milliseconds;
  for (auto& [server, node] : nodes_) Carry(server, node.front->Tick(now_));
}

void Switchboard::Close() {
  for (auto& [server, node] : nodes_) {
    Carry(server, node.front->Close(now_));
    EXPECT_TRUE(node.open.empty()) << "a call was never answered";
  }
}

}  // namespace niti
