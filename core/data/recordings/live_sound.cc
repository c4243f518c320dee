#include "core/data/recordings/live_sound.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/files.h"
#include "core/base/text.h"
#include "core/data/recordings/sound.h"

namespace niti {
namespace {

constexpr const char* kLiveName = "standard input";
constexpr std::array<int, 6> kPcmBytes = {1, 2, 3, 4, 4, 8};
constexpr std::array kPcmNames = {"8-bit",  "16-bit",       "24-bit",
                                  "32-bit", "32-bit float", "64-bit float"};

// From -1 to 1, as libsndfile gives it.
double PcmValue(std::string_view bytes, PcmFormat format) {
  if (format == PcmFormat::kU8) return (static_cast<uint8_t>(bytes[0]) - 128) / 128.0;
  if (format == PcmFormat::kF32) return std::bit_cast<float>(LittleEndian(bytes));
  if (format == PcmFormat::kF64)
    return std::bit_cast<double>(uint64_t{LittleEndian(bytes.substr(4))} << 32 |
                                 LittleEndian(bytes.substr(0, 4)));
  return std::ldexp(static_cast<int32_t>(LittleEndian(bytes) << (32 - 8 * bytes.size())), -31);
}

class LiveSound : public Source {
 public:
  LiveSound(int descriptor, const ReadOptions& options, const PcmOptions& pcm)
      : descriptor_(descriptor),
        rate_(pcm.rate > 0 ? pcm.rate : options.feature_spec.sample_rate),
        channels_(std::max<int64_t>(pcm.channels, 1)),
        format_(pcm.format.value_or(PcmFormat::kS16)) {
    layout_ = {.path = kLiveName, .format = "raw PCM", .feature_spec = options.feature_spec};
    layout_.shape = Reshaped({options.feature_spec.window, kBands, 1}, options, kLiveName);
    Await(kHeadBytes);
    if (held_.size() >= 12 && held_.substr(8, 4) == "WAVE" && !held_.starts_with("RIFX")) {
      layout_.format = "WAV";
      ReadWavHeader();
    } else if (!pcm.format) {
      RefuseOtherFormats();
    }
    const bool is_raw = layout_.format != "WAV";
    layout_.notes.push_back(Concat(
        kPcmNames[static_cast<int>(format_)], ", ", Counted(channels_, "channel"), ", at ", rate_,
        " Hz", is_raw ? "; --pcm-format, --pcm-channels and --pcm-rate say otherwise" : ""));
    if (!is_raw && pcm.are_given())
      layout_.warnings.emplace_back(
          "its header says what it holds, so the --pcm flags are not used");
  }

  void ForEach(const Visit& visit) const override {
    bool heard = false;
    SoundCutter cutter(static_cast<int>(rate_), layout_.feature_spec, [&](Sample& sample) {
      heard = true;
      sample.file = kLiveName;
      sample.recording = 0;
      visit(sample);
    });
    const size_t size = kPcmBytes[static_cast<int>(format_)];
    const size_t frame = size * channels_;
    std::vector<double> values;
    for (int64_t left = length_ / static_cast<int64_t>(frame); left > 0 && Await(frame);) {
      const int64_t frames = std::min(left, static_cast<int64_t>(held_.size() / frame));
      values.resize(frames * channels_);
      for (size_t i = 0; i < values.size(); ++i)
        values[i] = PcmValue(std::string_view(held_).substr(i * size, size), format_);
      const std::optional<std::vector<int32_t>> levels =
          LevelsOf(values, static_cast<int>(channels_));
      if (!levels) Refuse("has a value that is NaN");
      cutter.Add(*levels, false);
      held_.erase(0, frames * frame);
      left -= frames;
    }
    cutter.Add({}, true);
    if (!heard) Refuse("has no sound");
  }

 private:
  static constexpr size_t kHeadBytes = 64;

  [[noreturn]] static void Refuse(const std::string& cause) {
    throw InputError(kLiveName, " ", cause);
  }

  // Returns false if the stream ends with fewer bytes.
  bool Await(size_t bytes) const {
    for (std::array<char, 1 << 14> piece{}; held_.size() < bytes;) {
      const size_t count = ReadSome(descriptor_, piece, kLiveName);
      if (count == 0) return false;
      held_.append(piece.data(), count);
    }
    return true;
  }

  std::string Take(size_t bytes) {
    if (!Await(bytes)) Refuse("ends within its WAV header");
    std::string taken = held_.substr(0, bytes);
    held_.erase(0, bytes);
    return taken;
  }

  void RefuseOtherFormats() const {
    const auto is_text = [](char c) {
      return (c >= ' ' && c <= '~') || c == '\n' || c == '\r' || c == '\t';
    };
    const std::string_view head = std::string_view(held_).substr(0, kHeadBytes);
    if (!head.empty() && std::ranges::all_of(head, is_text))
      Refuse("is text, but the model is for sound");
    if (IsOneOf(head.substr(0, 4), {"fLaC", "OggS", "RIFF", "RIFX", "FORM", ".snd", "caff"}) ||
        head.starts_with("ID3"))
      Refuse("is neither WAV nor raw PCM; decode it first, or give FLAC as a file");
  }

  void ReadWavHeader() {
    constexpr uint32_t kLargestHeader = 1 << 24;
    // A program that writes to a pipe cannot know its length, and claims none or about the most.
    constexpr uint32_t kLongestKnown = 0x7F00'0000;
    bool has_format = false;
    for (Take(12);;) {
      const std::string chunk = Take(8);
      const uint32_t size = LittleEndian(chunk.substr(4));
      if (chunk.starts_with("data")) {
        if (!has_format) Refuse("has no format in its WAV header");
        if (size > 0 && size < kLongestKnown) length_ = size;
        return;
      }
      if (size > kLargestHeader) Refuse("has a damaged WAV header");
      const std::string body = Take(size + size % 2);
      if (chunk.starts_with("fmt ") && size >= 16) {
        TakeFormat(body);
        has_format = true;
      }
    }
  }

  void TakeFormat(std::string_view body) {
    constexpr uint32_t kIntegers = 1;
    constexpr uint32_t kFloats = 3;
    constexpr uint32_t kExtensible = 0xFFFE;
    uint32_t kind = LittleEndian(body.substr(0, 2));
    if (kind == kExtensible && body.size() >= 26) kind = LittleEndian(body.substr(24, 2));
    channels_ = LittleEndian(body.substr(2, 2));
    rate_ = LittleEndian(body.substr(4, 4));
    if (rate_ < kLeastRate || rate_ > kMostRate || channels_ == 0)
      Refuse(Concat("has no channels, or a rate that is not from ", kLeastRate, " to ", kMostRate,
                    " Hz"));
    const int64_t bytes = LittleEndian(body.substr(12, 2)) / channels_;
    if (kind == kIntegers && bytes >= 1 && bytes <= 4) {
      format_ = static_cast<PcmFormat>(bytes - 1);
    } else if (kind == kFloats && (bytes == 4 || bytes == 8)) {
      format_ = bytes == 4 ? PcmFormat::kF32 : PcmFormat::kF64;
    } else {
      Refuse("is compressed WAV; decode it to PCM first, or give it as a file");
    }
  }

  int descriptor_;
  int64_t rate_;
  int64_t channels_;
  PcmFormat format_;
  int64_t length_ = INT64_MAX;  // in bytes
  mutable std::string held_;    // what has arrived and is not yet used
};

}  // namespace

std::unique_ptr<Source> FollowSound(int descriptor, const ReadOptions& options,
                                    const PcmOptions& pcm) {
  return std::make_unique<LiveSound>(descriptor, options, pcm);
}

}  // namespace niti
