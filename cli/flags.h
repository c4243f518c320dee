#ifndef NITI_CLI_FLAGS_H_
#define NITI_CLI_FLAGS_H_

#include <chrono>
#include <initializer_list>
#include <string>

#include "cli/command.h"
#include "core/backend/registry.h"
#include "core/job/event_keys.h"
#include "core/job/job.h"
#include "net/channel.h"
#include "net/enrolment.h"
#include "server/front/server.h"

// Groups of flags that several commands share.
namespace niti {

// Job settings, from --job, NITI_* variables and flags, the later winning.
class JobFlags {
 public:
  void Add(Command& command, std::initializer_list<KeyGroup> groups);
  // Only those that may change while a job runs.
  void AddLive(Command& command);
  // Only those that `wanted` accepts, with no heading of their own.
  void AddSome(Command& command, bool (*wanted)(const JobKey&));
  bool empty() const { return file_.empty() && flags_.empty(); }
  Settings Given() const;

 private:
  void AddKey(Command& command, const JobKey& key);

  std::string file_;
  Settings flags_;
};

void AddThreadsFlag(Command& command, int& threads);
void AddBackendFlags(Command& command, BackendOptions& options);

// How this machine's files are read. `with_columns` is for commands that have no job settings.
void AddReadFlags(Command& command, ReadOptions& options, bool with_columns);

// For the same commands: the flags of these job settings, which are about how data is read.
void AddFeatureSpecFlags(Command& command, ReadOptions& options,
                         std::initializer_list<std::string_view> names);
// The flags' options, and for all that they leave open, a job file's. The path may be empty.
ReadOptions WithJobFile(const ReadOptions& flags, const std::string& path);

void AddShapeFlag(Command& command, ReadOptions& options);

void AddTlsFlags(Command& command, TlsPaths& paths);

// Where the aggregator is.
class EndpointFlags {
 public:
  void Add(Command& command, const std::string& usual = "127.0.0.1:7700");
  void AddGiveUp(Command& command);

  bool is_set() const { return !address_.empty(); }
  Endpoint Get() const;
  // For a device that may have no certificate yet.
  EnrolOptions Enrolling(const std::string& token, const std::string& name) const;
  std::chrono::milliseconds give_up() const { return give_up_; }

 private:
  std::string address_;
  std::string proxy_;
  TlsPaths tls_;
  std::chrono::milliseconds give_up_{0};
};

// The value of --http: an address, or "off".
std::optional<Address> ParseHttp(const std::string& text);

void AddStoreFlag(Command& command, std::string& url, const std::string& help);

// Where an aggregator or a relay listens, and its limits.
void AddServerFlags(Command& command, ServerOptions& options);

// A flag that takes ids and tags, and may be repeated.
void AddDevicesFlag(Command& command, const std::string& name, std::string& devices,
                    const std::string& help);

void AddDeliverFlag(Command& command, std::string& deliver, const std::string& help);

void AddEventFlags(Command& command, EventOptions& options);

void AddJsonFlag(Command& command, bool& json);

}  // namespace niti

#endif  // NITI_CLI_FLAGS_H_
