#include "core/data/images/bmp.h"

#include <algorithm>
#include <array>
#include <bit>

#include "core/base/error.h"
#include "core/base/files.h"

namespace niti {
namespace {

constexpr size_t kBmpInfo = 14;  // where the second header starts

class BmpDecoder {
 public:
  explicit BmpDecoder(std::string_view file) : file_(file), info_size_(Number(kBmpInfo, 4)) {
    const bool core = info_size_ == 12;
    const int64_t width = static_cast<int32_t>(core ? Number(18, 2) : Number(18, 4));
    const int64_t height = static_cast<int32_t>(core ? Number(20, 2) : Number(22, 4));
    top_down_ = height < 0;
    bits_ = Number(core ? 24 : 28, 2);
    const uint32_t coding = core ? 0 : Number(30, 4);
    runs_ = (coding == 1 && bits_ == 8) || (coding == 2 && bits_ == 4);
    const bool masked = coding == 3 && (bits_ == 16 || bits_ == 32);
    if (width < 1 || height == 0 || (coding != 0 && !runs_ && !masked) || bits_ > 32 ||
        (!std::has_single_bit(bits_) && bits_ != 24))
      throw InputError("it is a kind of BMP that niti does not read");
    if (bits_ == 16) masks_ = {0x7C00, 0x3E0, 0x1F, 0};
    for (size_t i = 0; masked && i < (info_size_ < 56 ? 3 : 4); ++i)
      masks_[i] = Number(54 + 4 * i, 4);
    if (bits_ <= 8) ReadPalette(core ? 0 : Number(46, 4), core ? 3 : 4);
    const auto grey = [](uint32_t colour) { return colour == colour % 256 * 0x10101; };
    shape_ = CheckedShape(std::abs(height), width,
                          bits_ <= 8 && std::ranges::all_of(palette_, grey) ? 1 : 3);
  }

  void IgnoreBlankAlpha() {
    if (masks_[3] == 0) return;
    for (int64_t y = 0; y < shape_.height; ++y) {
      for (int64_t x = 0; x < shape_.width; ++x) {
        if ((Stored(Number(10, 4) + y * LineBytes(), x) & masks_[3]) != 0) return;
      }
    }
    masks_[3] = 0;
  }

  Image Decode(bool header_only) const {
    Image image{shape_};
    if (header_only) return image;
    const size_t start = Number(10, 4);
    const size_t line = LineBytes();
    if (!runs_) Number(start + line * (shape_.height - 1), 1);
    image.pixels.resize(shape_.size());
    if (runs_) ReadRuns(start, image);
    for (int64_t y = 0; !runs_ && y < shape_.height; ++y) {
      for (int64_t x = 0; x < shape_.width; ++x) Put(x, y, Stored(start + y * line, x), image);
    }
    return image;
  }

 private:
  size_t LineBytes() const { return CeilDiv<size_t>(size_t{bits_} * shape_.width, 32) * 4; }

  uint32_t Number(size_t at, size_t bytes) const {
    if (at + bytes > file_.size()) throw InputError("it is truncated");
    return LittleEndian(file_.substr(at, bytes));
  }

  void ReadPalette(uint32_t used, size_t entry) {
    palette_.resize(size_t{1} << bits_);
    for (size_t i = 0; i < palette_.size() && (used == 0 || i < used); ++i)
      palette_[i] = Number(kBmpInfo + info_size_ + i * entry, 3);
  }

  // Pixel `x` of those that are packed from `start`.
  uint32_t Stored(size_t start, size_t x) const {
    const uint32_t value = Number(start + x * bits_ / 8, CeilDiv(bits_, 8U));
    return bits_ >= 8 ? value : value >> (8 - bits_ - x * bits_ % 8) & ((1U << bits_) - 1);
  }

  int Channel(uint32_t colour, size_t index) const {
    const uint64_t mask = masks_[index];
    return mask == 0 ? 255 : static_cast<int>((colour & mask) * 255 / mask);
  }

  void Put(int64_t x, int64_t y, uint32_t stored, Image& image) const {
    if (x >= shape_.width || y >= shape_.height) return;
    const uint32_t colour = bits_ <= 8 ? palette_[stored] : stored;
    const int64_t pixel = (top_down_ ? y : shape_.height - 1 - y) * shape_.width + x;
    for (int c = 0; c < shape_.channels; ++c)
      image.pixels[pixel * shape_.channels + c] = OverWhite(Channel(colour, c), Channel(colour, 3));
  }

  // Pairs of a count and a pixel. A count of 0 is followed by a command.
  void ReadRuns(size_t at, Image& image) const {
    for (int64_t x = 0, y = 0; y < shape_.height;) {
      const uint32_t count = Number(at, 1);
      const uint32_t command = Number(at + 1, 1);
      for (uint32_t i = 0; i < count; ++i)
        Put(x++, y, Stored(at + 1, bits_ == 4 ? i % 2 : 0), image);
      at += 2;
      if (count > 0) continue;
      if (command == 1) return;
      if (command == 0) {
        x = 0;
        ++y;
      } else if (command == 2) {
        x += Number(at++, 1);
        y += Number(at++, 1);
      } else {
        for (uint32_t i = 0; i < command; ++i) Put(x++, y, Stored(at, i), image);
        at += size_t{2} * CeilDiv(command * bits_, 16U);
      }
    }
  }

  std::string_view file_;
  size_t info_size_;
  bool top_down_ = false;
  bool runs_ = false;
  uint32_t bits_ = 0;
  std::array<uint32_t, 4> masks_ = {0xFF0000, 0xFF00, 0xFF, 0};  // red, green, blue and alpha
  std::vector<uint32_t> palette_;
  Shape shape_;
};

}  // namespace

// A table may start with "BMI", so the second header's size must be small too.
bool LooksLikeBmp(std::string_view head) {
  return head.starts_with("BM") && head.size() >= kBmpInfo + 4 &&
         LittleEndian(head.substr(kBmpInfo, 4)) <= 124;
}

Image DecodeBmp(std::string_view file, bool header_only, bool ignores_blank_alpha) {
  BmpDecoder decoder(file);
  if (ignores_blank_alpha && !header_only) decoder.IgnoreBlankAlpha();
  return decoder.Decode(header_only);
}

}  // namespace niti
