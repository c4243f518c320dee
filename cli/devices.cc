// `devices` and `deploy`.

#include <algorithm>
#include <ctime>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/diagnose.h"
#include "net/uplink.h"
#include "net/validity.h"
#include "proto/json.h"

namespace niti {
namespace {

constexpr int kShownDeployments = 5;  // besides those that are active

std::string TextOrDash(const std::string& text) { return text.empty() ? "-" : Printable(text, 80); }

std::string Ago(int64_t seconds) {
  if (seconds < 120) return Concat(std::max<int64_t>(seconds, 0), " s ago");
  if (seconds < 2 * 3600) return Concat(seconds / 60, " min ago");
  return seconds < 48 * 3600 ? Concat(seconds / 3600, " h ago")
                             : Concat(seconds / 86'400, " days ago");
}

std::string ModelText(const v1::Device& device) {
  std::string held =
      device.deployment() == 0 ? "-" : Concat("job ", device.job(), " round ", device.round());
  if (device.model_state() == "pending")
    return Concat(held, " (awaits deployment ", device.wanted_deployment(), ")");
  if (device.model_state() == "ahead") return held + " (keeps it until the next deployment)";
  return device.model_state() == "unknown" ? "?" : held;
}

void PrintDevices(const v1::DeviceList& list) {
  std::vector<std::vector<std::string>> rows = {{"DEVICE", "STATE", "SEEN", "MODEL", "TAGS",
                                                 "RELAY", "VERSION", "BACK END", "EXPIRES",
                                                 "NOTE"}};
  const int64_t now = std::time(nullptr);
  for (const v1::Device& device : list.devices()) {
    std::string tags;
    for (const std::string& tag : device.tags()) tags += Concat(tags.empty() ? "" : ",", tag);
    const int64_t expiry = device.certificate_expires_at();
    const char* between = device.reason().empty() || device.problem().empty() ? "" : "; ";
    rows.push_back({Printable(device.id()), Printable(device.state()),
                    Ago(now - device.last_seen_at()), ModelText(device), TextOrDash(tags),
                    TextOrDash(device.relay()),
                    device.version().empty() ? "older" : Printable(device.version()),
                    TextOrDash(device.backend()), expiry == 0 ? "-" : FormatDate(expiry, "%F"),
                    Printable(Concat(device.reason(), between, device.problem()), 600)});
  }
  PrintTable(rows, rows[0].size());
}

void PrintDeployments(const v1::DeviceList& list) {
  if (list.deployments().empty()) return;
  std::vector<std::vector<std::string>> rows = {
      {"DEPLOYMENT", "MODEL", "DEVICES", "MADE (UTC)", "BY", "HELD BY"}};
  int left = list.deployments_size();
  for (const v1::Deployment& one : list.deployments()) {
    if (left-- > kShownDeployments && !one.active()) continue;
    rows.push_back(
        {Concat(one.number()), Concat("job ", one.job(), " round ", one.round()),
         one.devices().empty() ? "all" : Printable(one.devices(), 40),
         FormatDate(one.deployed_at(), "%F %R"),
         one.deployed_by().empty() ? "its job" : Printable(one.deployed_by(), 24),
         one.active() ? Concat(one.devices_holding(), " of ", one.devices_wanting()) : "replaced"});
  }
  PrintLine("");
  PrintTable(rows, rows[0].size());
}

class DevicesCommand {
 public:
  void Add(Command& command) {
    endpoint_.Add(command);
    AddDevicesFlag(command, "devices", devices_, "List only these");
    AddDevicesFlag(command, "forget", forgotten_,
                   "Remove these from the list, if they are offline");
    AddJsonFlag(command, json_);
  }

  void Run() {
    Uplink uplink(endpoint_.Get(), {});
    v1::DeviceList list = Explained(uplink.endpoint(), [&] {
      return forgotten_.empty() ? uplink.ListDevices(devices_) : uplink.ForgetDevices(forgotten_);
    });
    if (json_) {
      nlohmann::json result = MessageToJson(list);
      result.erase("more");
      return PrintJson(result);
    }
    if (!forgotten_.empty()) return PrintLine("forgot " + Counted(list.devices_size(), "device"));
    if (list.devices().empty()) {
      PrintLine(devices_.empty() ? "no device has called yet" : "no known device matches");
    } else {
      PrintDevices(list);
    }
    PrintDeployments(list);
  }

 private:
  EndpointFlags endpoint_;
  std::string devices_;
  std::string forgotten_;
  bool json_ = false;
};

class DeployCommand {
 public:
  void Add(Command& command) {
    endpoint_.Add(command);
    command.Required("from", "JOB", job_, "The job whose model to send: its number, or 'last'");
    command.Switch("best", best_, "That job's best model, in place of its newest");
    command.Number("round", round_, 1, INT64_MAX, "The model after this round");
    AddDevicesFlag(command, "devices", devices_, "Send it only to these");
    AddJsonFlag(command, json_);
  }

  void Run() {
    v1::DeployRequest request;
    request.set_job(job_);
    request.set_best(best_);
    request.set_round(round_);
    request.set_devices(devices_);
    Uplink uplink(endpoint_.Get(), {});
    const v1::Deployment made =
        Explained(uplink.endpoint(), [&] { return uplink.Deploy(request); });
    if (!devices_.empty())
      WarnOfUnreached(Explained(uplink.endpoint(), [&] { return uplink.ListDevices(devices_); }));
    if (json_) return PrintJson(MessageToJson(made));
    PrintLine(Concat("deployment ", made.number(), " sends the model of job ", made.job(),
                     ", round ", made.round(), ", to ",
                     made.devices().empty() ? "all devices" : Printable(made.devices()), " (",
                     made.devices_wanting(), " known); 'niti devices' shows who has it"));
  }

 private:
  void WarnOfUnreached(const v1::DeviceList& chosen) const {
    for (const std::string& term : Split(devices_, ',')) {
      if (std::ranges::none_of(chosen.devices(), [&](const v1::Device& device) {
            return device.id() == term || std::ranges::count(device.tags(), term) > 0;
          }))
        LogWarning("no known device matches '", Printable(term), "'");
    }
    for (const v1::Device& device : chosen.devices()) {
      if (device.model_state() == "unknown")
        LogWarning("'", Printable(device.id()),
                   "' or its relay needs an upgrade to get this model");
    }
  }

  EndpointFlags endpoint_;
  std::string job_;
  bool best_ = false;
  int64_t round_ = 0;
  std::string devices_;
  bool json_ = false;
};

}  // namespace

void AddDevices(Command& root) {
  root.Subcommand("devices", "List a fleet's devices, and the models that they hold")
      .Runs<DevicesCommand>();
  root.Subcommand("deploy", "Send a kept model to all devices or to some, or roll back")
      .Runs<DeployCommand>();
}

}  // namespace niti
