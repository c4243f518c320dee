#ifndef NITI_CORE_DATA_ROW_ORDER_H_
#define NITI_CORE_DATA_ROW_ORDER_H_

#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <vector>

#include "core/data/source.h"
#include "core/nn/dataset.h"

namespace niti {

// Whether single rows follow from those before them, as a log's do. A row that is held out at
// random then has near copies in training, and the score is far better than later data's will be.
class OrderSurvey {
 public:
  // It looks only at data whose samples are single rows.
  explicit OrderSurvey(const Layout& layout);

  void Add(const Sample& row);

  // How that many rows are to be held out, by the layout's rules or else by what was seen.
  RowOrder Order(int64_t rows) const;
  Decision Describe() const;

  // Whether the rows look like a log of motions, which no single row tells apart.
  bool NeedsWindows() const;

 private:
  // Rows of one class are alike in any order, so each is compared only with its own class's.
  struct Class {
    std::deque<std::vector<double>> recent;
    std::vector<double> means;
    std::vector<int64_t> counts;
  };

  struct Channel {
    std::vector<double> steps;  // for each lag, the sum of the squared differences
    std::vector<int64_t> pairs;
    double squares = 0;  // about the means of the classes
    int64_t count = 0;
  };

  // How many channels vary, and how many of those follow.
  std::pair<int, int> CountFollowing() const;
  std::string Choice() const;

  ReadingRules rules_;
  bool has_classes_;
  std::vector<Channel> channels_;
  std::map<std::string, Class, std::less<>> classes_;
  int64_t rows_ = 0;
  int64_t timed_rows_ = 0;
  int64_t runs_ = 0;  // of one label
  std::string label_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_ROW_ORDER_H_
