#ifndef NITI_API_APPLICATION_DATA_H_
#define NITI_API_APPLICATION_DATA_H_

#include <vector>

#include "client/data_supply.h"
#include "core/data/source.h"
#include "niti/niti.h"

// An application's samples, as the rest of niti takes them. The data must outlive these.
namespace niti {

// TrainingData or RegressionData.
struct ApplicationData {
  using Add = std::function<void(std::span<const double> sample, std::string_view label,
                                 std::span<const double> targets)>;

  SampleShape shape;
  std::vector<std::string> columns;
  std::vector<std::string> targets;
  std::function<void(const Add& add)> for_each;
  std::function<bool()> has_changed;
};

class ApplicationSource : public Source {
 public:
  ApplicationSource(const ApplicationData& data, const ReadOptions& options);

  void ForEach(const Visit& visit) const override;

 private:
  const ApplicationData& data_;
  std::vector<size_t> order_;  // of the values in a row
};

class ApplicationSupply : public DataSupply {
 public:
  explicit ApplicationSupply(const ApplicationData& data) : data_(data) {}

  Summary Summarise(const Job& job) override;
  Supplied Load(const Job& job, const Schema& schema) override;
  bool HasChanged() override { return data_.has_changed && data_.has_changed(); }

 private:
  const ApplicationData& data_;
};

}  // namespace niti

#endif  // NITI_API_APPLICATION_DATA_H_
