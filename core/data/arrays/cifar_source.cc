#include "core/data/arrays/cifar_source.h"

#include <vector>

#include "core/base/error.h"
#include "core/data/arrays/array.h"

namespace niti {
namespace {

constexpr Shape kCifarShape{32, 32, 3};

class CifarSource : public Source {
 public:
  CifarSource(const std::string& path, const ReadOptions& options)
      : label_bytes_(CifarLabelBytes(path)) {
    layout_ = {.path = path,
               .format = label_bytes_ == 1 ? "CIFAR-10" : "CIFAR-100",
               .shape = Reshaped(kCifarShape, options, path)};
    if (label_bytes_ == 2) layout_.notes.emplace_back("the 100 fine labels");
  }

  void ForEach(const Visit& visit) const override {
    const std::unique_ptr<ByteStream> stream = OpenStream(layout_.path);
    std::string record(label_bytes_ + kCifarShape.size(), '\0');
    std::vector<double> planes(kCifarShape.size());
    std::vector<double> pixels(kCifarShape.size());
    for (int64_t row = 1; stream->Read(std::span(record).first(1)) == 1; ++row) {
      stream->ReadExactly(std::span(record).subspan(1));
      DecodeNumbers(std::string_view(record).substr(label_bytes_), {}, planes);
      MoveChannelsLast(planes, kCifarShape.channels, pixels);
      visit({pixels, std::to_string(static_cast<uint8_t>(record[label_bytes_ - 1])), layout_.path,
             row});
    }
  }

 private:
  int label_bytes_;
};

}  // namespace

int CifarLabelBytes(const std::string& path) {
  constexpr size_t kRecords = 32;
  const size_t wanted = kRecords * (kCifarShape.size() + 2);
  const std::string head = HeadOf(path, wanted);
  for (const int label_bytes : {1, 2}) {
    const size_t record = kCifarShape.size() + label_bytes;
    bool fits = !head.empty() && (head.size() == wanted || head.size() % record == 0);
    for (size_t at = 0; fits && at + 1 < head.size(); at += record) {
      const auto first = static_cast<uint8_t>(head[at]);
      fits = label_bytes == 1 ? first < 10 : first < 20 && static_cast<uint8_t>(head[at + 1]) < 100;
    }
    if (fits) return label_bytes;
  }
  return 0;
}

std::unique_ptr<Source> OpenCifar(const std::string& path, const ReadOptions& options) {
  return std::make_unique<CifarSource>(path, options);
}

}  // namespace niti
