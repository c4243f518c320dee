#include "server/jobs/fleet.h"

#include <algorithm>
#include <filesystem>
#include <memory>
#include <ranges>
#include <utility>

#include "core/base/digest.h"
#include "server/store/sqlite_store.h"

namespace niti {
namespace {

constexpr int64_t kDevicesForEachWorker = 5;  // that the inventory has room for

// A queue of release 0.2 takes its id from a job, so that its backups give the same one.
std::string NewFleetId(const Records& records) {
  for (const auto& [number, entry] : records.jobs) {
    if (HasBegun(entry)) return entry.summary().job_id();
  }
  return Hex(RandomBytes(6));
}

}  // namespace

VersionRules VersionRulesOf(const AggregatorOptions& options) {
  return {options.keep_models, options.disk_megabytes * kMillion / 4 / options.max_jobs};
}

Fleet::Fleet(const AggregatorOptions& options, std::shared_ptr<Store> store, int64_t max_workers,
             const std::string& authority)
    : takes_jobs(options.takes_jobs && !options.state.empty()),
      slots(static_cast<int>(options.max_jobs)),
      budget(options.disk_megabytes * kMillion),
      catalog(store ? std::move(store)
                    : std::make_shared<SqliteStore>(options.state, takes_jobs,
                                                    VersionRulesOf(options))),
      devices(catalog, std::max<int64_t>(kDevicesForEachWorker * max_workers, 1000)),
      deployer(catalog, devices) {
  catalog.Update([&](const Records& records) {
    if (!takes_jobs &&
        !std::ranges::all_of(records.jobs | std::views::values, &v1::QueueEntry::own)) {
      throw InputError(options.place(),
                       " holds submitted jobs; go on with 'niti aggregator --keep-serving', or "
                       "choose another ",
                       options.place_flag());
    }
    v1::FleetRecord fleet = records.fleet;
    if (takes_jobs && fleet.id().empty()) fleet.set_id(NewFleetId(records));
    if (!authority.empty()) fleet.set_authority(std::filesystem::absolute(authority));
    Changes changes;
    if (fleet.SerializeAsString() != records.fleet.SerializeAsString()) changes.fleet = fleet;
    return changes;
  });
  deployer.AdoptDelivered();
}

}  // namespace niti
