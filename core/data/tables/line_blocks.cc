#include "core/data/tables/line_blocks.h"

#include <algorithm>
#include <span>
#include <vector>

#include "core/base/error.h"
#include "core/base/mutex.h"
#include "core/base/resources.h"
#include "core/data/read_ahead.h"

namespace niti {
namespace {

constexpr size_t kBlockBytes = 32 << 10;  // its records then stay in a core's cache
constexpr size_t kBufferBytes = 2 << 20;
constexpr int kMostThreads = 4;  // more would only wait for the visits

struct Block {
  std::vector<Record> records;  // the first `count`, and then one that says if blank lines follow
  size_t count = 0;
  int64_t lines = 0;
  size_t bytes = 0;
  bool guessed_encoding = false;
  bool failed = false;

  void Parse(std::string_view part, const MakeReader& make_reader) {
    auto owned = std::make_unique<TextReader>(part);
    const TextReader& text = *owned;
    const std::unique_ptr<RecordReader> reader = make_reader(std::move(owned));
    failed = false;
    try {
      for (count = 0;
           reader->Next(count < records.size() ? records[count] : records.emplace_back());)
        ++count;
    } catch (const InputError&) {
      failed = true;
    }
    lines = text.line() - 1;
    bytes = part.size();
    guessed_encoding = reader->guessed_encoding();
  }
};

class BlockPool {
 public:
  std::shared_ptr<Block> Take() {
    const MutexLock lock(mutex_);
    if (free_.empty()) return std::make_shared<Block>();
    std::shared_ptr<Block> block = std::move(free_.back());
    free_.pop_back();
    return block;
  }

  void GiveBack(std::shared_ptr<Block> block) {
    const MutexLock lock(mutex_);
    free_.push_back(std::move(block));
  }

 private:
  Mutex mutex_;
  std::vector<std::shared_ptr<Block>> free_ NITI_GUARDED_BY(mutex_);
};

std::vector<std::string_view> BlocksOf(std::string_view text) {
  std::vector<std::string_view> blocks;
  for (size_t end = 0; (end = text.find('\n', kBlockBytes)) != std::string_view::npos;) {
    blocks.push_back(text.substr(0, end + 1));
    text.remove_prefix(end + 1);
  }
  return blocks;
}

}  // namespace

BlocksRead ReadLineBlocks(TextReader& text, int threads, const MakeReader& make_reader,
                          const std::function<void(Record&)>& visit) {
  threads = std::min(threads > 0 ? threads : AvailableCores(), kMostThreads);
  BlockPool pool;
  BlocksRead read;
  bool failed = false;
  const auto deliver = [&](Block& block) {
    failed = failed || block.failed;
    if (failed) return;
    block.records[0].after_blank = block.records[0].after_blank || read.end_blank;
    for (Record& record : std::span(block.records).first(block.count)) {
      record.line += text.line() - 1;
      visit(record);
    }
    read = {read.guessed_encoding || block.guessed_encoding,
            block.records[block.count].after_blank};
    text.Skip(block.bytes, block.lines);
  };
  // Most files are short, and need no large buffer.
  for (size_t more = 2 * kBlockBytes; !failed && text.Extend(more);
       more = std::min(2 * more, kBufferBytes)) {
    const std::vector<std::string_view> parts = BlocksOf(text.buffered());
    if (parts.empty()) break;
    ReadAhead(parts.size(), threads, [&](size_t part) -> Delivery {
      std::shared_ptr<Block> block = pool.Take();
      block->Parse(parts[part], make_reader);
      return [&, block] {
        deliver(*block);
        pool.GiveBack(block);
      };
    });
  }
  return read;
}

}  // namespace niti
