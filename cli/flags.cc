#include "cli/flags.h"

#include <array>
#include <utility>

#include "cli/shown_defaults.h"
#include "core/base/text.h"
#include "core/job/values.h"
#include "proto/devices.h"
#include "server/devices/delivery.h"

namespace niti {

namespace {

void AddReadingKey(Command& command, ReadOptions& options, const JobKey& key) {
  command.Parsed(key.name, key.value_name, key.help, [&](const std::string& text) {
    Job job;
    job.feature_spec = std::exchange(options.feature_spec, {});
    job.label_from = std::exchange(options.label_from, "");
    job.rules = std::exchange(options.rules, {});
    job.category_columns = options.category_columns;
    job.columns = std::exchange(options.columns, {});
    key.set(job, text);
    options = job.Reading(options);
  });
}

}  // namespace

void JobFlags::Add(Command& command, std::initializer_list<KeyGroup> groups) {
  command.Text("job", "FILE", file_, "A TOML file of settings, whose keys are the flags below");
  constexpr std::array kHeadings = {"Training", "Training", "Fleet", "Data", "Privacy"};
  const bool is_fleet = std::ranges::count(groups, KeyGroup::kFleet) > 0;
  for (const JobKey& key : JobKeys()) {
    if (std::ranges::count(groups, key.group) == 0) continue;
    command.Group(kHeadings[static_cast<int>(key.group)]);
    AddKey(command, key);
    command.ShowDefault(key.name, [&key, is_fleet] { return ShownDefault(key.name, is_fleet); });
  }
  command.Group("Options");
}

void JobFlags::AddLive(Command& command) {
  for (const JobKey& key : JobKeys()) {
    if (std::ranges::count(kLiveKeys, key.name) > 0) AddKey(command, key);
  }
}

void JobFlags::AddSome(Command& command, bool (*wanted)(const JobKey&)) {
  command.Text("job", "FILE", file_, "A TOML file of settings, whose keys are the flags below");
  for (const JobKey& key : JobKeys()) {
    if (wanted(key)) AddKey(command, key);
  }
}

void JobFlags::AddKey(Command& command, const JobKey& key) {
  command.Parsed(key.name, key.value_name, key.help, [this, &key](const std::string& text) {
    Job checked;
    key.set(checked, text);
    flags_[key.name] = text;
  });
}

Settings JobFlags::Given() const { return OverJobFile(flags_, file_); }

void AddThreadsFlag(Command& command, int& threads) {
  command.Parsed(
      "threads", "N", "Threads to compute on [every core]",
      [&](const std::string& text) { threads = static_cast<int>(ParseFixed(text, 1, 1, 1024)); });
}

void AddBackendFlags(Command& command, BackendOptions& options) {
  command.Group("Speed (these never change a result)");
  command.Text("backend", "NAME", options.name, "A back end that 'niti doctor' lists");
  AddThreadsFlag(command, options.threads);
  command.Parsed("gpu", "N", "The GPU that the cuda back end uses [0]",
                 [&](const std::string& text) {
                   options.gpu = static_cast<int>(ParseFixed(text, 1, 0, 1024));
                 });
  command.Group("Options");
}

void AddReadFlags(Command& command, ReadOptions& options, bool with_columns) {
  command.Group("Data");
  if (with_columns) {
    command.Text("label-column", "NAME|INDEX", options.label_column,
                 "A table's label: a name, or an index from 0 (-1 is the last)");
    command.Parsed("ignore-columns", "A,B,...", "Columns to leave out",
                   [&](const std::string& text) { options.ignored_columns = ParseList(text); });
    for (const JobKey& key : JobKeys()) {
      if (IsAboutFiles(key.name)) AddReadingKey(command, options, key);
    }
  }
  command.Text("encoding", "NAME", options.encoding,
               "A table's code page, such as CP1251, if it is not Unicode or CP1252");
  command.Text("data-key", "NAME", options.data_key, "The samples' array in an npz file");
  command.Text("label-key", "NAME", options.label_key, "The labels' array in an npz file");
  command.Text("labels", "FILE", options.labels_file,
               "The labels of an IDX or npy file, or a table that lists images or sounds");
  command.Parsed("channels", "first|last", "Where an array has its channels",
                 [&](const std::string& text) {
                   ParseChoice(text, {"first", "last"});
                   options.channels = text;
                 });
  command.Group("Options");
}

void AddFeatureSpecFlags(Command& command, ReadOptions& options,
                         std::initializer_list<std::string_view> names) {
  command.Group("Data");
  for (const JobKey& key : JobKeys()) {
    if (IsOneOf(key.name, names)) AddReadingKey(command, options, key);
  }
  command.Group("Options");
}

ReadOptions WithJobFile(const ReadOptions& flags, const std::string& path) {
  if (path.empty()) return flags;
  Job own;
  own.feature_spec = flags.feature_spec;
  own.category_columns = flags.category_columns;
  own.rules = flags.rules;
  Settings settings = ReadJobFile(path);
  for (const JobKey& key : JobKeys()) {
    if (key.get(own) != key.get(Job())) settings[key.name] = key.get(own);
  }
  return ParseJob(settings).Reading(flags);
}

void AddShapeFlag(Command& command, ReadOptions& options) {
  command.Parsed("input-shape", "HxWxC", "The shape of a sample",
                 [&](const std::string& text) { options.shape = ParseShape(text); });
}

void AddTlsFlags(Command& command, TlsPaths& paths) {
  command.Group("TLS");
  command.Text("tls", "FOLDER", paths.folder, "Use mutual TLS, with a folder from 'niti certs'");
  command.Text("tls-ca", "FILE", paths.ca,
               "The authority's certificate, in place of FOLDER/ca.pem");
  command.Text("tls-cert", "FILE", paths.certificate,
               "Our certificate, in place of FOLDER/cert.pem");
  command.Text("tls-key", "FILE", paths.key, "Our key, in place of FOLDER/key.pem");
  command.Text("tls-crl", "FILE", paths.revocations,
               "The revocation list, in place of FOLDER/crl.pem");
  command.Group("Options");
}

void EndpointFlags::Add(Command& command, const std::string& usual) {
  address_ = usual;
  command.Text("aggregator", "HOST:PORT", address_,
               "The aggregator, or a relay; standbys may follow, after commas");
  command.Text("proxy", "URL", proxy_,
               "Dial through this HTTP proxy; proxy variables are not used");
  AddTlsFlags(command, tls_);
}

void EndpointFlags::AddGiveUp(Command& command) {
  command.Parsed("give-up-after", "SECONDS", "Fail when the aggregator is away this long [never]",
                 [this](const std::string& text) {
                   give_up_ = std::chrono::milliseconds(ParseFixed(text, 1000, 0, INT32_MAX));
                 });
}

Endpoint EndpointFlags::Get() const { return ParseEndpoint(address_, Credentials(tls_), proxy_); }

EnrolOptions EndpointFlags::Enrolling(const std::string& token, const std::string& name) const {
  return {token, name, tls_, ParseEndpoint(address_, {}, proxy_), give_up_};
}

// An empty value, as from a variable that is not set, must not start a second fleet on the disk.
void AddStoreFlag(Command& command, std::string& url, const std::string& help) {
  command.Parsed("store", "postgresql://...", help, [&url](const std::string& text) {
    if (text.empty()) throw InputError("it is empty");
    url = text;
  });
}

std::optional<Address> ParseHttp(const std::string& text) {
  return text == "off" ? std::nullopt : std::optional(ParseAddress(text, kDefaultHttpPort));
}

void AddServerFlags(Command& command, ServerOptions& options) {
  command.Group("Serving");
  command.Parsed(
      "listen", "HOST:PORT",
      Concat("Where workers connect; port 0 picks a free one [", ToString(options.listen), "]"),
      [&](const std::string& text) { options.listen = ParseAddress(text); });
  command.Parsed("http", "HOST:PORT|off",
                 Concat("Where the dashboard and /metrics are [",
                        options.http ? ToString(*options.http) : "off", "]"),
                 [&](const std::string& text) {
                   options.http = ParseHttp(text);
                   options.any_http_port = false;
                 });
  command.Switch("insecure", options.insecure, "Allow listening beyond loopback without TLS");
  command.Number("max-workers", options.front.workers, 1, 10'000'000,
                 "The most workers at once, counting those behind relays");
  command.Number("max-connections", options.max_connections, 1, 1'000'000,
                 "The most connections at once");
  command.Number("max-uploads", options.front.uploads, 1, 100'000,
                 "The most updates in transit at once [as fit 256 MiB]");
  command.Group("Options");
}

// An empty value, as from a variable that is not set, must not come to mean every device.
void AddDevicesFlag(Command& command, const std::string& name, std::string& devices,
                    const std::string& help) {
  const auto take = [&](const std::string& text) {
    devices = DeviceSelector(text).text();
    if (devices.empty()) throw InputError("give ids or tags, such as pi-3 or site=north");
  };
  command.Parsed(name, "ID|KEY=VALUE,...", help, take, true);
}

void AddDeliverFlag(Command& command, std::string& deliver, const std::string& help) {
  command.Parsed("deliver", "always|safe|better|never", help, [&](const std::string& text) {
    ParseDelivery(text.empty() ? " " : text);
    deliver = text;
  });
}

void AddEventFlags(Command& command, EventOptions& options) {
  command.Group("Events");
  command.Switch("events", options.are_wanted,
                 "Smooth a classifier's windows into events, such as a spoken word");
  for (const EventKey& key : EventKeys()) {
    command.Parsed(key.name, key.value_name, key.help,
                   [&](const std::string& text) { options = key.Set(options, text); });
  }
  command.Group("Options");
}

void AddJsonFlag(Command& command, bool& json) {
  command.Switch("json", json, "Write the result to stdout as one JSON object");
}

}  // namespace niti
