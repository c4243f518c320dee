#include "core/data/recordings/impulse_sound.h"

#include <algorithm>
#include <cmath>

#include "core/base/text.h"
#include "core/data/tables/table.h"
#include "core/dsp/log_mel.h"

namespace niti {

bool HoldsSound(const std::string& path) {
  try {
    return Table(path, {}).declared().is_sound;
  } catch (const InputError&) {
    return false;
  }
}

std::optional<ImpulseSound> ReadImpulseSound(const std::string& path) {
  const Table table(path, {});
  if (!table.declared().is_sound) return std::nullopt;
  const double rate = table.declared().rate;
  if (rate < kLeastRate || rate > kMostRate)
    throw InputError(path, " has sound, but not at ", kLeastRate, " to ", kMostRate, " Hz");
  ImpulseSound sound{static_cast<int>(std::lround(rate))};
  table.ForEachRow([&](const Record& record) {
    const std::optional<double> value = ParseNumber(record.cells[0]);
    if (!value) throw InputError(path, ": sample ", record.line, " of its sound is not a number");
    sound.levels.push_back(
        static_cast<int32_t>(std::lround(std::clamp<double>(*value * 256, -kMaxLevel, kMaxLevel))));
  });
  return sound;
}

}  // namespace niti
