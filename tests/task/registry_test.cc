// What the rest of niti takes for granted of every task in the table.

#include "core/task/registry.h"

#include <gmock/gmock.h>

#include <algorithm>
#include <string_view>

#include "core/base/error.h"
#include "core/model/model_spec.h"
#include "tests/errors.h"

namespace niti {
namespace {

TEST(TaskRegistry, EachTaskIsFoundByItsOwnName) {
  for (const Task* task : Tasks()) EXPECT_EQ(&ParseTask(task->name()), task);
  EXPECT_EQ(FindTask("paint"), nullptr);
  EXPECT_THAT([] { ParseTask("paint"); }, Fails<InputError>("'paint' is not one of: classify, "));
}

TEST(TaskRegistry, BothHalvesHaveTheSameDefault) {
  EXPECT_EQ(&DefaultTask().objective(), &DefaultObjective());
}

TEST(TaskRegistry, HeadlinesAreMetricsAndDefaultModelsExist) {
  for (const Task* task : Tasks()) {
    SCOPED_TRACE(task->name());
    EXPECT_FALSE(task->headlines().empty());
    for (const HeadlineMetric& headline : task->headlines())
      EXPECT_EQ(std::ranges::count(MetricKinds(), std::string_view(headline.key), &MetricKind::key),
                1);
    for (const SampleKind kind : {SampleKind::kSingle, SampleKind::kWindow, SampleKind::kSound})
      EXPECT_TRUE(IsBuiltInModel(task->Defaults(kind).model));
  }
}

}  // namespace
}  // namespace niti
