#include "api/application_data.h"

#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/summarise.h"

namespace niti {

ApplicationSource::ApplicationSource(const ApplicationData& data, const ReadOptions& options)
    : data_(data) {
  const FeatureSpec& asked = options.feature_spec;
  layout_.path = "the application's data";
  layout_.format = "values";
  layout_.columns = data.columns;
  layout_.may_lack = !options.refuses_missing;
  layout_.shape = Reshaped(
      ParseShape(ToString(Shape{data.shape.height, data.shape.width, data.shape.channels})),
      options, layout_.path);
  FeatureSpec& feature_spec = layout_.feature_spec;
  if (asked.window > 1) {
    feature_spec = {.window = asked.window,
                    .stride = std::max(asked.stride, 1),
                    .sample_rate = asked.sample_rate};
  }
  if (!data.columns.empty() &&
      std::ssize(data.columns) != layout_.shape.size() / std::max(feature_spec.window, 1))
    throw InputError("the column names do not fit the samples' shape");
  if (asked.task->has_numeric_labels() == data.targets.empty()) {
    throw InputError(
        "a regression, and no other job, takes RunRegressionWorker; this job's task is ",
        asked.task->name());
  }
  if (options.settled && data.targets != asked.targets)
    throw InputError("the job's targets are ", ListOf(asked.targets), ", in that order, and not ",
                     ListOf(data.targets));
  feature_spec.targets = data.targets;
  order_ = MatchColumns(layout_, options);
  TakeTask(options);
}

void ApplicationSource::ForEach(const Visit& visit) const {
  std::vector<double> values(layout_.shape.size());
  int64_t row = 0;
  data_.for_each([&](std::span<const double> sample, std::string_view label,
                     std::span<const double> targets) {
    ++row;
    if (sample.size() != values.size())
      throw InputError("example ", row, " has ", sample.size(), " values, not ", values.size());
    if (targets.size() != data_.targets.size())
      throw InputError("example ", row, " has ", targets.size(), " targets, not ",
                       data_.targets.size());
    for (size_t i = 0; i < values.size(); ++i) {
      const double value =
          order_.empty() ? sample[i] : sample[i - i % order_.size() + order_[i % order_.size()]];
      values[i] = std::isinf(value) ? NAN : value;
    }
    visit({values, label, layout_.path, row, targets});
  });
}

Summary ApplicationSupply::Summarise(const Job& job) {
  return niti::Summarise(ApplicationSource(data_, job.Reading({})));
}

Supplied ApplicationSupply::Load(const Job& job, const Schema& schema) {
  ReadOptions options;
  options.refuses_missing = job.refuses_missing;
  return LoadKnownClasses(ApplicationSource(data_, OptionsFor(schema, options)), schema);
}

}  // namespace niti
