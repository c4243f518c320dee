#include "core/data/recordings/sound_source.h"

#include <fmt/core.h>

#include <algorithm>

#include "core/base/text.h"
#include "core/data/read_ahead.h"
#include "core/data/recordings/sound.h"

namespace niti {
namespace {

constexpr int kLongestSoundWindow = 60 * kFramesPerSecond;

class SoundSource : public Source {
 public:
  SoundSource(const FileSet& files, const ReadOptions& options)
      : threads_(options.threads),
        files_(files),
        labels_(LabelFiles(files, options, FileKind::kSounds)) {
    layout_ = {.path = files.root, .format = "sound", .feature_spec = options.feature_spec};
    FeatureSpec& feature_spec = layout_.feature_spec;
    if (options.settled && feature_spec.sample_rate == 0)
      throw InputError(files.root, " is sound, but the job is not for sound");
    if (options.rules.rate > 0)
      throw InputError("for sound, --sample-rate is 8000, 16000 or 32000");
    if (feature_spec.window > kLongestSoundWindow) {
      throw InputError("for sound, --window counts frames of 20 ms, and is at most ",
                       kLongestSoundWindow);
    }
    labels_.KeepLabelled(files_, options, layout_);
    if (feature_spec.sample_rate == 0 || feature_spec.window == 0) Choose(feature_spec);
    if (feature_spec.stride == 0) feature_spec.stride = std::max(1, feature_spec.window / 2);
    layout_.shape = Reshaped({feature_spec.window, kBands, 1}, options, files.root);
    const double seconds = static_cast<double>(feature_spec.window) / kFramesPerSecond;
    Decide({"window",
            fmt::format("{} frames ({} s)", feature_spec.window, seconds),
            options.feature_spec.window > 0 ? kAsGiven : "from the sounds' lengths",
            {Concat(feature_spec.window)},
            fmt::format("windows of {} frames ({} s) of {} log-mel bands, at {} Hz{}",
                        feature_spec.window, seconds, kBands, feature_spec.sample_rate,
                        options.settled ? "" : "; --window and --sample-rate choose others")});
    Decide({"sample-rate",
            RateText(feature_spec.sample_rate),
            options.feature_spec.sample_rate > 0 ? kAsGiven : "from the sounds' own rates",
            {Concat(feature_spec.sample_rate)}});
  }

  void ForEach(const Visit& visit) const override {
    std::vector<std::string> empty;
    ReadAhead(files_.paths.size(), threads_, [&](size_t file) -> Delivery {
      const std::string& path = files_.paths[file];
      return [&, file, windows = WindowsOf(path)] {
        bool heard = false;
        windows([&](Sample& sample) {
          heard = true;
          sample.file = files_.paths[file];
          sample.recording = static_cast<int64_t>(file);
          labels_.Label(file, sample);
          visit(sample);
        });
        if (!heard) empty.push_back(files_.paths[file]);
      };
    });
    if (!empty.empty()) Note("left out, with no sound in them: " + ListOf(empty, 3));
  }

 private:
  using Windows = std::function<void(const std::function<void(Sample&)>& visit)>;

  // A clip is decoded at once. A long recording is decoded as its windows are visited.
  Windows WindowsOf(const std::string& path) const {
    constexpr double kMostHeldValues = 1 << 20;
    const FeatureSpec& spec = layout_.feature_spec;
    const SoundInfo info = ReadSoundInfo(path);
    Windows decode = [&path, &spec, info](const std::function<void(Sample&)>& visit) {
      SoundCutter cutter(info.rate, spec, visit);
      ReadSound(path, [&](std::span<const int32_t> levels) { cutter.Add(levels, false); });
      cutter.Add({}, true);
    };
    const double frames = static_cast<double>(info.length) * kFramesPerSecond / info.rate;
    if (frames / spec.stride * spec.window * kBands > kMostHeldValues) return decode;
    std::vector<std::pair<Sample, std::vector<double>>> held;
    decode([&](const Sample& sample) {
      held.emplace_back(sample, std::vector(sample.values.begin(), sample.values.end()));
    });
    return [held = std::move(held)](const std::function<void(Sample&)>& visit) mutable {
      for (auto& [sample, values] : held) {
        sample.values = values;
        visit(sample);
      }
    };
  }

  // A window holds nineteen clips in twenty whole. Longer sounds are not clips, and are cut up.
  void Choose(FeatureSpec& feature_spec) const {
    std::vector<int64_t> lengths;
    size_t narrow = 0;
    for (const std::string& path : files_.paths) {
      const SoundInfo info = ReadSoundInfo(path);
      lengths.push_back(CeilDiv<int64_t>(
          std::min<int64_t>(info.length, INT32_MAX) * kFramesPerSecond, info.rate));
      narrow += info.rate < 16000 ? 1 : 0;
    }
    std::ranges::sort(lengths);
    const int64_t usual = lengths[lengths.size() * 19 / 20];
    if (feature_spec.sample_rate == 0)
      feature_spec.sample_rate = 2 * narrow >= lengths.size() ? 8000 : 16000;
    if (feature_spec.window == 0) {
      feature_spec.window = usual > int64_t{2} * kFramesPerSecond
                                ? kFramesPerSecond
                                : std::max(static_cast<int>(usual), 10);
    }
  }

  int threads_;
  FileSet files_;
  FileLabels labels_;
};

}  // namespace

std::unique_ptr<Source> OpenSounds(const FileSet& files, const ReadOptions& options) {
  return std::make_unique<SoundSource>(files, options);
}

}  // namespace niti
