#include "core/data/unread_formats.h"

#include <array>
#include <filesystem>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/tables/text_reader.h"

namespace niti {
namespace {

struct UnreadFormat {
  const char* name;
  size_t offset;
  std::string_view magic;
  const char* conversion;
};

constexpr const char* kToWave = "ffmpeg -i IN OUT.wav";
constexpr const char* kToJpeg = "heif-convert IN OUT.jpg";
constexpr const char* kFromHdf5 =
    "python3 -c 'import h5py, numpy, sys; numpy.savez(sys.argv[2], **{k: v for k, v in "
    "h5py.File(sys.argv[1]).items() if isinstance(v, h5py.Dataset)})' IN OUT.npz";

// The first that fits is the file's.
constexpr auto kUnreadFormats = std::to_array<UnreadFormat>({
    {"Parquet", 0, "PAR1",
     "python3 -c 'import pandas, sys; pandas.read_parquet(sys.argv[1]).to_csv(sys.argv[2], "
     "index=False)' IN.parquet OUT.csv"},
    {"a MATLAB MAT file in HDF5", 0, "MATLAB 7.3", kFromHdf5},
    {"a MATLAB MAT file", 0, "MATLAB ",
     "python3 -c 'import numpy, scipy.io, sys; numpy.savez(sys.argv[2], **{k: v for k, v in "
     "scipy.io.loadmat(sys.argv[1]).items() if k[0] != \"_\"})' IN.mat OUT.npz"},
    {"HDF5", 0, "\x89HDF\r\n", kFromHdf5},
    {"HEIC", 4, "ftyphei", kToJpeg},
    {"HEIC", 4, "ftypmif1", kToJpeg},
    {"AVIF", 4, "ftypavif", kToJpeg},
    {"M4A", 4, "ftypM4A", kToWave},
    {"Ogg", 0, "OggS", kToWave},
    {"MP3", 0, "ID3", kToWave},
    {"gzip inside another archive", 0, "\x1F\x8B", "unzip IN.zip"},
    {"an old Excel workbook", 0, "\xD0\xCF\x11\xE0", "soffice --convert-to xlsx IN.xls"},
});

constexpr UnreadFormat kBareMp3{"MP3", 0, "", kToWave};
constexpr UnreadFormat kWfdb{
    "part of a WFDB record", 0, "",
    "python3 -c 'import sys, wfdb; wfdb.rdrecord(sys.argv[1]).to_dataframe().to_csv(sys.argv[2], "
    "index=False)' RECORD OUT.csv"};

// Two formats have no mark of their own, and are known by their names.
const UnreadFormat* UnreadFormatOf(std::filesystem::path path, std::string_view head) {
  const std::string extension = Lowercase(path.extension().string());
  if (Lowercase(path.filename().string()) == "thumbs.db") return nullptr;  // it starts as .xls does
  if (extension == ".hea") return &kWfdb;
  if (extension == ".mp3" && head.starts_with("\xFF")) return &kBareMp3;
  for (const UnreadFormat& format : kUnreadFormats) {
    // A table's first name may start like a mark.
    if (head.size() > format.offset && head.substr(format.offset).starts_with(format.magic) &&
        !LooksLikeText(head))
      return &format;
  }
  std::error_code error;
  const bool is_signal = IsOneOf(extension, {".dat", ".atr"}) &&
                         std::filesystem::exists(path.replace_extension(".hea"), error);
  return is_signal ? &kWfdb : nullptr;
}

}  // namespace

std::string UnreadFormatMessage(const std::string& path, std::string_view head) {
  const UnreadFormat* format = UnreadFormatOf(path, head);
  if (format == nullptr) return "";
  return Concat(path, " is ", format->name,
                ", which niti does not read; convert it with: ", format->conversion);
}

}  // namespace niti
