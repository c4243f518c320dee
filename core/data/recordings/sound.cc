#include "core/data/recordings/sound.h"

#include <sndfile.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <memory>
#include <numeric>

#include "core/base/mutex.h"
#include "core/data/recordings/impulse_sound.h"
#include "core/data/stream.h"

namespace niti {
namespace {

class SoundFile {
 public:
  explicit SoundFile(const std::string& path)
      : path_(path), archived_(ArchivedBytes(path)), file_(nullptr, sf_close) {
    static Mutex opening;  // guards no data: libsndfile keeps the cause of a failure in a global
    const MutexLock lock(opening);
    file_.reset(Open());
    if (!file_) Refuse(sf_strerror(nullptr));
    if (info_.samplerate < kLeastRate || info_.samplerate > kMostRate)
      Refuse(Concat("its rate is not from ", kLeastRate, " to ", kMostRate, " Hz"));
    // Such decoders compute in floats, so machines would not agree.
    if ((info_.format & SF_FORMAT_SUBMASK) >= SF_FORMAT_VORBIS)
      Refuse("it holds lossy sound, such as MP3");
  }

  const SF_INFO& info() const { return info_; }

  // Returns how many samples of each channel there were.
  int64_t Read(std::span<double> values) const {
    const int64_t count =
        sf_readf_double(file_.get(), values.data(), std::ssize(values) / info_.channels);
    if (sf_error(file_.get()) != SF_ERR_NO_ERROR) Refuse(sf_strerror(file_.get()));
    return count;
  }

  [[noreturn]] void Refuse(const std::string& cause) const {
    throw InputError("cannot read sound ", path_, ": ",
                     cause.substr(0, cause.find_last_not_of(". ") + 1), "; replace or remove it");
  }

 private:
  static SoundFile& Of(void* self) { return *static_cast<SoundFile*>(self); }

  SNDFILE* Open() {
    if (!archived_) return sf_open(path_.c_str(), SFM_READ, &info_);
    bytes_ = *archived_;
    static SF_VIRTUAL_IO from_memory = {
        .get_filelen = [](void* self) -> sf_count_t { return std::ssize(Of(self).bytes_); },
        .seek = [](sf_count_t offset, int whence, void* self) -> sf_count_t {
          SoundFile& file = Of(self);
          const int64_t size = std::ssize(file.bytes_);
          offset = std::clamp<int64_t>(offset, -size, size);
          if (whence != SEEK_SET) offset += whence == SEEK_CUR ? file.at_ : size;
          return file.at_ = std::clamp<int64_t>(offset, 0, size);
        },
        .read = [](void* to, sf_count_t count, void* self) -> sf_count_t {
          SoundFile& file = Of(self);
          count =
              static_cast<sf_count_t>(file.bytes_.copy(static_cast<char*>(to), count, file.at_));
          file.at_ += count;
          return count;
        },
        .write = nullptr,
        .tell = [](void* self) -> sf_count_t { return Of(self).at_; }};
    return sf_open_virtual(&from_memory, SFM_READ, &info_, this);
  }

  std::string path_;
  std::optional<std::string> archived_;
  std::string_view bytes_;  // the same
  int64_t at_ = 0;
  SF_INFO info_{};
  std::unique_ptr<SNDFILE, decltype(&sf_close)> file_;
};

// Nothing for WAV and FLAC.
std::optional<ImpulseSound> SoundInTable(const std::string& path) {
  if (LooksLikeSound(HeadOf(path, 12))) return std::nullopt;
  std::optional<ImpulseSound> sound = ReadImpulseSound(path);
  if (!sound) throw InputError(path, " is not sound, unlike the other files; --files chooses some");
  return sound;
}

}  // namespace

bool LooksLikeSound(std::string_view head) {
  return head.starts_with("fLaC") ||
         (head.size() >= 12 && head.substr(8, 4) == "WAVE" &&
          (head.starts_with("RIFF") || head.starts_with("RIFX") || head.starts_with("RF64")));
}

SoundInfo ReadSoundInfo(const std::string& path) {
  if (const auto sound = SoundInTable(path)) return {sound->rate, std::ssize(sound->levels)};
  const SoundFile file(path);
  return {file.info().samplerate, file.info().frames};
}

std::optional<std::vector<int32_t>> LevelsOf(std::span<const double> values, int channels) {
  std::vector<int32_t> levels(values.size() / channels);
  for (size_t i = 0; i < levels.size(); ++i) {
    int64_t sum = 0;
    for (const double value : values.subspan(i * channels, channels)) {
      if (std::isnan(value)) return std::nullopt;
      sum += std::lround(std::clamp<double>(value * (kMaxLevel + 1), -kMaxLevel, kMaxLevel));
    }
    levels[i] = static_cast<int32_t>(sum / channels);
  }
  return levels;
}

// libsndfile divides whole numbers by a power of two, so their doubles are exact.
void ReadSound(const std::string& path,
               const std::function<void(std::span<const int32_t>)>& visit) {
  if (const auto sound = SoundInTable(path)) return visit(sound->levels);
  const SoundFile file(path);
  const int channels = file.info().channels;
  std::vector<double> values(size_t{1024} * channels);
  int64_t total = 0;
  for (int64_t count = file.Read(values); count > 0; count = file.Read(values)) {
    const auto levels = LevelsOf(std::span(values).first(count * channels), channels);
    if (!levels) file.Refuse("it has a value that is NaN");
    visit(*levels);
    total += count;
  }
  // A FLAC stream of unknown length claims the most.
  if (total < file.info().frames && file.info().frames != SF_COUNT_MAX)
    file.Refuse("it is truncated");
}

SoundCutter::SoundCutter(int rate, const FeatureSpec& feature_spec,
                         std::function<void(Sample&)> visit)
    : front_end_(rate, feature_spec.sample_rate),
      window_(feature_spec.window),
      stride_(feature_spec.stride),
      visit_(std::move(visit)),
      values_(size_t{kBands} * window_) {}

int64_t SoundCutter::LoudestStart() const {
  if (frames() <= window_) return (frames() - window_) / 2;
  std::vector<int64_t> sums = {0};
  for (auto frame = bands_.begin(); frame != bands_.end(); frame += kBands)
    sums.push_back(std::accumulate(frame, frame + kBands, sums.back()));
  int64_t best = 0;
  for (int64_t start = 1; start + window_ <= frames(); ++start) {
    if (sums[start + window_] - sums[start] > sums[best + window_] - sums[best]) best = start;
  }
  return best;
}

void SoundCutter::Emit(int64_t start) {
  for (int64_t i = 0; i < std::ssize(values_); ++i) {
    const int64_t at = (start - dropped_) * kBands + i;
    values_[i] =
        std::ldexp(at >= 0 && at < std::ssize(bands_) ? bands_[at] : kSilentBand, -kBandBits);
  }
  Sample sample{.values = values_,
                .row = ++windows_,
                .time = static_cast<double>(std::max<int64_t>(start, 0)) / kFramesPerSecond,
                .shared = windows_ > 1 ? int64_t{kBands} * std::max(window_ - stride_, 0) : 0};
  visit_(sample);
}

void SoundCutter::Add(std::span<const int32_t> levels, bool last) {
  front_end_.Add(levels, last, bands_);
  if (frames() < int64_t{2} * window_) {
    if (last && frames() > 0) Emit(LoudestStart());
    return;
  }
  while (windows_ * stride_ + window_ <= frames()) Emit(windows_ * stride_);
  const int64_t spent = std::min(windows_ * stride_, frames()) - dropped_;
  bands_.erase(bands_.begin(), bands_.begin() + spent * kBands);
  dropped_ += spent;
}

}  // namespace niti
