#include "core/data/images/image.h"

#include <png.h>
#include <webp/decode.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>
#include <memory>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/data/images/bmp.h"
#include "core/data/images/orientation.h"

// These need <cstdio> before them, and come in this order.
#include <jpeglib.h>
// clang-format off
#include <jerror.h>
#include <csetjmp>
#include "core/data/stream.h"
#include "core/data/images/tiff.h"
// clang-format on

namespace niti {
namespace {

constexpr std::string_view kPngMagic = "\x89PNG\r\n\x1A\n";
constexpr std::string_view kJpegMagic = "\xFF\xD8\xFF";

// Drops each pixel's last channel, which `blend` mixes into the others.
template <typename Blend>
void FoldLastChannel(Image& image, Blend blend) {
  const int channels = image.shape.channels;
  for (int64_t pixel = 0; pixel < image.shape.pixels(); ++pixel) {
    const int last = image.pixels[pixel * (channels + 1) + channels];
    for (int c = 0; c < channels; ++c) {
      image.pixels[pixel * channels + c] =
          static_cast<uint8_t>(blend(image.pixels[pixel * (channels + 1) + c], last));
    }
  }
  image.pixels.resize(image.shape.size());
}

// Both libraries need an error handler that does not return. On 32-bit Arm no exception can pass
// through their C frames, so ours jump over them.
class Trap {
 public:
  // The body must own nothing that needs a destructor. Throws InputError if the trap is sprung.
  template <typename Body>
  void Run(const Body& body) {
    if (setjmp(place_) != 0) throw InputError(message_.data());
    body();
  }

  [[noreturn]] void Spring(const char* message) {
    std::snprintf(message_.data(), message_.size(), "%s", message);
    std::longjmp(place_, 1);
  }

 private:
  std::jmp_buf place_{};
  std::array<char, JMSG_LENGTH_MAX> message_{};
};

void ReadPngBytes(png_structp png, png_bytep to, size_t count) {
  auto& rest = *static_cast<std::string_view*>(png_get_io_ptr(png));
  if (count > rest.size()) png_error(png, "it is truncated");
  std::memcpy(to, rest.data(), count);
  rest.remove_prefix(count);
}

void OnPngError(png_structp png, png_const_charp message) {
  static_cast<Trap*>(png_get_error_ptr(png))->Spring(message);
}

// With `as_indices`, a file that has a palette comes as one channel of places in it.
Image DecodePng(std::string_view bytes, bool header_only, bool as_indices = false) {
  Trap trap;
  struct Reader {
    png_structp png = nullptr;
    png_infop info = nullptr;
    ~Reader() { png_destroy_read_struct(&png, &info, nullptr); }
  } reader;
  png_structp& png = reader.png;
  int passes = 0;
  trap.Run([&] {
    png = png_create_read_struct(PNG_LIBPNG_VER_STRING, &trap, OnPngError,
                                 [](png_structp, png_const_charp) {});
    reader.info = png_create_info_struct(png);
    png_set_read_fn(png, &bytes, ReadPngBytes);
    png_read_info(png, reader.info);
    as_indices ? png_set_packing(png) : png_set_expand(png);
    png_set_scale_16(png);
    passes = png_set_interlace_handling(png);
    png_read_update_info(png, reader.info);
  });
  const int stored = png_get_channels(png, reader.info);
  Image image{CheckedShape(png_get_image_height(png, reader.info),
                           png_get_image_width(png, reader.info), stored < 3 ? 1 : 3),
              {}};
  if (header_only) return image;
  image.pixels.resize(image.shape.pixels() * stored);
  trap.Run([&] {
    for (int pass = 0; pass < passes; ++pass) {
      for (int64_t y = 0; y < image.shape.height; ++y)
        png_read_row(png, &image.pixels[y * image.shape.width * stored], nullptr);
    }
  });
  if (stored % 2 == 0) FoldLastChannel(image, OverWhite);
  return image;
}

[[noreturn]] void OnJpegError(j_common_ptr jpeg) {
  std::array<char, JMSG_LENGTH_MAX> message{};
  jpeg->err->format_message(jpeg, message.data());
  static_cast<Trap*>(jpeg->client_data)->Spring(message.data());
}

Image DecodeJpeg(std::string_view bytes, bool header_only) {
  Trap trap;
  jpeg_error_mgr errors{};
  jpeg_decompress_struct jpeg{};
  jpeg.client_data = &trap;
  jpeg.err = jpeg_std_error(&errors);
  errors.error_exit = OnJpegError;
  errors.emit_message = [](j_common_ptr self, int) {
    if (self->err->msg_code == JWRN_JPEG_EOF) OnJpegError(self);
  };
  const std::unique_ptr<jpeg_decompress_struct, decltype(&jpeg_destroy_decompress)> owner(
      &jpeg, jpeg_destroy_decompress);
  trap.Run([&] {
    jpeg_create_decompress(&jpeg);
    jpeg_mem_src(&jpeg, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
    jpeg_read_header(&jpeg, TRUE);
  });
  Image image{CheckedShape(jpeg.image_height, jpeg.image_width, jpeg.num_components == 1 ? 1 : 3),
              {}};
  if (header_only) return image;
  if (jpeg.out_color_space == JCS_UNKNOWN) throw InputError("its colour space is unknown");
  trap.Run([&] { jpeg_start_decompress(&jpeg); });
  const int64_t line = int64_t{image.shape.width} * jpeg.output_components;
  image.pixels.resize(line * image.shape.height);
  trap.Run([&] {
    while (jpeg.output_scanline < jpeg.output_height) {
      JSAMPROW row = &image.pixels[line * jpeg.output_scanline];
      jpeg_read_scanlines(&jpeg, &row, 1);
    }
  });
  // Adobe's CMYK files store inverted inks.
  if (jpeg.output_components == 4)
    FoldLastChannel(image, [](int ink, int black) { return (ink * black + 127) / 255; });
  return image;
}

bool LooksLikeWebp(std::string_view head) {
  return head.size() >= 12 && head.starts_with("RIFF") && head.substr(8, 4) == "WEBP";
}

Image DecodeWebp(std::string_view bytes, bool header_only) {
  const auto* data = reinterpret_cast<const uint8_t*>(bytes.data());
  WebPBitstreamFeatures features;
  if (WebPGetFeatures(data, bytes.size(), &features) != VP8_STATUS_OK)
    throw InputError("it is damaged");
  if (features.has_animation != 0) throw InputError("it is an animation");
  Image image{CheckedShape(features.height, features.width, 3)};
  if (header_only) return image;
  image.pixels.resize(image.shape.pixels() * 4);
  if (WebPDecodeRGBAInto(data, bytes.size(), image.pixels.data(), image.pixels.size(),
                         features.width * 4) == nullptr)
    throw InputError("it is truncated or damaged");
  FoldLastChannel(image, OverWhite);
  return image;
}

// Calls visit(old index, overlap) for the old pixels under new pixel `at`. Overlaps sum to `from`.
template <typename Visit>
void ForEachCovered(int64_t at, int64_t from, int64_t to, Visit visit) {
  for (int64_t old = at * from / to; old * to < (at + 1) * from; ++old) {
    visit(old, std::min((old + 1) * to, (at + 1) * from) - std::max(old * to, at * from));
  }
}

}  // namespace

Shape CheckedShape(int64_t height, int64_t width, int channels) {
  if (height * width > kMaxImagePixels)
    throw InputError("it has more than ", kMaxImagePixels, " pixels");
  return {static_cast<int>(height), static_cast<int>(width), channels};
}

bool LooksLikeImage(std::string_view head) {
  return head.starts_with(kPngMagic) || head.starts_with(kJpegMagic) || LooksLikeWebp(head) ||
         LooksLikeBmp(head) || LooksLikeTiff(head);
}

Image ReadImage(const std::string& path, bool header_only, const ReadingRules& rules) {
  const std::string bytes = ReadDataFile(path);
  try {
    if (bytes.starts_with(kPngMagic))
      return Upright(DecodePng(bytes, header_only), PngOrientation(bytes));
    if (LooksLikeWebp(bytes))
      return Upright(DecodeWebp(bytes, header_only), WebpOrientation(bytes));
    if (LooksLikeBmp(bytes)) return DecodeBmp(bytes, header_only, !rules.is_first());
    if (LooksLikeTiff(bytes)) return DecodeTiff(bytes, header_only);
    return Upright(DecodeJpeg(bytes, header_only), JpegOrientation(bytes));
  } catch (const InputError& error) {
    throw InputError("cannot read image ", path, ": ", error.what(), "; replace or remove it");
  }
}

std::optional<Image> ReadPaletteIndices(const std::string& path) {
  constexpr size_t kColourType = 25;
  const std::string bytes = ReadDataFile(path);
  if (!bytes.starts_with(kPngMagic) || bytes.size() <= kColourType ||
      bytes[kColourType] != PNG_COLOR_TYPE_PALETTE)
    return std::nullopt;
  try {
    return Upright(DecodePng(bytes, false, true), PngOrientation(bytes));
  } catch (const InputError& error) {
    throw InputError("cannot read image ", path, ": ", error.what(), "; replace or remove it");
  }
}

std::string EncodePng(const Image& image) {
  png_image png{};
  png.version = PNG_IMAGE_VERSION;
  png.width = image.shape.width;
  png.height = image.shape.height;
  png.format = image.shape.channels == 1 ? PNG_FORMAT_GRAY : PNG_FORMAT_RGB;
  png.flags = PNG_IMAGE_FLAG_FAST;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(png);
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&png, bytes.data(), &size, 0, image.pixels.data(), 0, nullptr) == 0)
    throw RunError("cannot make a PNG file: ", png.message);
  bytes.resize(size);
  return bytes;
}

Image CentreOf(Image image, const Shape& shape) {
  const Shape& from = image.shape;
  const auto fit = [](int64_t own, int64_t other, int64_t wanted, int64_t wanted_other) {
    return static_cast<int>(
        std::clamp<int64_t>((other * wanted + wanted_other / 2) / wanted_other, 1, own));
  };
  Image centre{{fit(from.height, from.width, shape.height, shape.width),
                fit(from.width, from.height, shape.width, shape.height), from.channels}};
  if (centre.shape == from) return image;
  const int64_t top = (from.height - centre.shape.height) / 2;
  const int64_t left = (from.width - centre.shape.width) / 2;
  for (int64_t y = top; y < top + centre.shape.height; ++y) {
    const uint8_t* line = &image.pixels[(y * from.width + left) * from.channels];
    centre.pixels.insert(centre.pixels.end(), line,
                         line + int64_t{centre.shape.width} * from.channels);
  }
  return centre;
}

void Resample(const Image& image, const Shape& shape, std::span<double> values) {
  const Shape& from = image.shape;
  if (from == shape) {
    std::ranges::copy(image.pixels, values.begin());
    return;
  }
  const auto area = static_cast<double>(from.pixels());
  std::vector<std::vector<std::pair<int64_t, int64_t>>> covered(shape.width);
  for (int x = 0; x < shape.width; ++x) {
    ForEachCovered(x, from.width, shape.width, [&](int64_t old, int64_t columns) {
      covered[x].emplace_back(old * from.channels, columns);
    });
  }
  // The old lines under a new one are summed first. A double holds every such sum exactly.
  std::vector<double> line(int64_t{from.width} * from.channels);
  const int next = from.channels == 1 ? 0 : 1;
  double* to = values.data();
  for (int y = 0; y < shape.height; ++y) {
    std::ranges::fill(line, 0);
    ForEachCovered(y, from.height, shape.height, [&](int64_t old, int64_t rows) {
      const uint8_t* pixels = &image.pixels[old * line.size()];
      std::ranges::transform(line, std::span(pixels, line.size()), line.begin(),
                             [share = static_cast<double>(rows)](double sum, uint8_t pixel) {
                               return sum + share * pixel;
                             });
    });
    for (const auto& olds : covered) {
      std::array<double, 3> sums{};
      for (const auto& [first, columns] : olds) {
        for (int64_t c = 0; c < 3; ++c)
          sums[c] += static_cast<double>(columns) * line[first + c * next];
      }
      if (shape.channels == 1) {
        *to++ = (299 * sums[0] + 587 * sums[1] + 114 * sums[2]) / (1000 * area);
      } else {
        for (const double sum : sums) *to++ = sum / area;
      }
    }
  }
}

}  // namespace niti
