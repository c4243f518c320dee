#include "core/data/images/orientation.h"

#include <libexif/exif-data.h>

#include <algorithm>
#include <memory>
#include <string>

#include "core/base/files.h"

namespace niti {
namespace {

constexpr std::string_view kExifMark("Exif\0\0", 6);

size_t BigEndianSize(std::string_view bytes) {
  size_t size = 0;
  for (const unsigned char byte : bytes) size = size << 8 | byte;
  return size;
}

int OrientationIn(std::string_view block) {
  const std::string marked =
      std::string(block.starts_with(kExifMark) ? "" : kExifMark).append(block);
  const std::unique_ptr<ExifData, decltype(&exif_data_unref)> exif(exif_data_new(),
                                                                   exif_data_unref);
  if (!exif) return 1;
  exif_data_load_data(exif.get(), reinterpret_cast<const unsigned char*>(marked.data()),
                      marked.size());
  const ExifEntry* entry = exif_content_get_entry(exif->ifd[EXIF_IFD_0], EXIF_TAG_ORIENTATION);
  return entry != nullptr && entry->size >= 2
             ? exif_get_short(entry->data, exif_data_get_byte_order(exif.get()))
             : 1;
}

}  // namespace

// Any segments may come before EXIF's. Each is 0xFF, a kind, and a size that counts itself.
int JpegOrientation(std::string_view file) {
  constexpr char kApp1 = '\xE1';
  constexpr char kStartOfScan = '\xDA';
  for (size_t at = file.find('\xFF', 2); at < file.size() && file.size() - at >= 4;) {
    const char kind = file[at + 1];
    if (kind == kStartOfScan) break;
    const size_t size = std::max<size_t>(BigEndianSize(file.substr(at + 2, 2)), 2);
    const std::string_view contents = file.substr(at + 4, size - 2);
    if (kind == kApp1 && contents.starts_with(kExifMark)) return OrientationIn(contents);
    at = file.find('\xFF', kind == '\xFF' ? at + 1 : at + 2 + size);
  }
  return 1;
}

// The chunk may come after the pixels. Each is a size, a name, its contents and a checksum.
int PngOrientation(std::string_view file) {
  for (size_t at = 8; at < file.size() && file.size() - at >= 12;) {
    const std::string_view contents = file.substr(at + 8, BigEndianSize(file.substr(at, 4)));
    if (file.substr(at + 4, 4) == "eXIf") return OrientationIn(contents);
    at += contents.size() + 12;
  }
  return 1;
}

// Each chunk is a name, a size, and its contents filled out to an even length.
int WebpOrientation(std::string_view file) {
  for (size_t at = 12; at < file.size() && file.size() - at >= 8;) {
    const std::string_view contents = file.substr(at + 8, LittleEndian(file.substr(at + 4, 4)));
    if (file.substr(at, 4) == "EXIF") return OrientationIn(contents);
    at += 8 + RoundUp<size_t>(contents.size(), 2);
  }
  return 1;
}

Image Upright(Image stored, int orientation) {
  if (orientation < 2 || orientation > 8) return stored;
  const auto [height, width, channels] = stored.shape;
  const bool transposed = orientation >= 5;
  const bool mirror_x = orientation == 2 || orientation == 3 || orientation >= 7;
  const bool mirror_y =
      orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  Image image{transposed ? Shape{width, height, channels} : stored.shape,
              std::vector<uint8_t>(stored.pixels.size())};
  for (int64_t i = 0; i * channels < std::ssize(stored.pixels); ++i) {
    const int64_t y = mirror_y ? height - 1 - i / width : i / width;
    const int64_t x = mirror_x ? width - 1 - i % width : i % width;
    std::copy_n(&stored.pixels[i * channels], channels,
                &image.pixels[(transposed ? x * height + y : y * width + x) * channels]);
  }
  return image;
}

}  // namespace niti
