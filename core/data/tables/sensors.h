#ifndef NITI_CORE_DATA_TABLES_SENSORS_H_
#define NITI_CORE_DATA_TABLES_SENSORS_H_

#include <optional>
#include <string>
#include <vector>

#include "core/data/tables/table.h"

// A recording with a table for each sensor, as phyphox, Sensor Logger and MetaMotion write them.
namespace niti {

struct SensorName {
  std::string sensor;     // "Gyroscope", of walk_3_Gyroscope_25.000Hz
  std::string recording;  // "walk_3"; empty if the name says no more
};

// Of a sheet's name, or a file's without its extension. Nothing if it names no sensor.
std::optional<SensorName> SensorIn(const std::string& name);

// Whether it is named for a sensor of motion. Other names, such as pressure, may well be classes.
bool SensesMotion(const std::string& sensor);

// Whether one of the job's columns comes from this sensor.
bool IsJobsSensor(const std::string& sensor, const ReadOptions& options);

struct SensorTable {
  std::string sensor;
  Table table;
};

// One table, with columns like Gyroscope.x. It has a row for each of the fastest sensor's, while
// all the fast ones are running. Throws InputError, which is NoRows if a sensor has only just
// begun.
Table JoinSensors(const std::vector<SensorTable>& sensors, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_SENSORS_H_
