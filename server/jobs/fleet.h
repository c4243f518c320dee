#ifndef NITI_SERVER_JOBS_FLEET_H_
#define NITI_SERVER_JOBS_FLEET_H_

#include <cstdint>
#include <memory>
#include <string>

#include "server/aggregator.h"
#include "server/devices/device_registry.h"
#include "server/jobs/deployer.h"
#include "server/store/catalog.h"
#include "server/store/versions.h"

namespace niti {

VersionRules VersionRulesOf(const AggregatorOptions& options);

// What an aggregator keeps from one job to the next. Each part is thread-safe.
struct Fleet {
  // Takes the store's lease. With no store, it opens the one in the options' state folder.
  // `authority` is the folder that backups should hold too, if there is one. Throws InputError or
  // RunError.
  Fleet(const AggregatorOptions& options, std::shared_ptr<Store> store, int64_t max_workers,
        const std::string& authority);

  const bool takes_jobs;  // from `niti submit`
  const int slots;        // for jobs that run at once
  const int64_t budget;   // of the disk, in bytes
  Catalog catalog;
  DeviceRegistry devices;
  Deployer deployer;
  // Jobs end one at a time, so that each model is compared with the one that was deployed last, and
  // so that two never write one model file at once.
  Mutex ending;  // guards no data: it puts those steps in a row
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_FLEET_H_
