#include "client/local_round.h"

#include <gtest/gtest.h>

namespace niti {
namespace {

TEST(Padding, MakesTheStepsTheSameWhicheverSamplesAreOfTheJobsClasses) {
  Job job;
  job.local_epochs = 10;
  job.local_steps = 0;
  job.recipe.batch = 50;
  job.validation_split = 0;
  EXPECT_EQ(PaddingSteps(job, 4000, 0), 0);
  EXPECT_EQ(PaddingSteps(job, 1000, 3000), 600);
  EXPECT_EQ(PaddingSteps(job, 0, 4000), 800);
  job.validation_split = 250'000;
  EXPECT_EQ(PaddingSteps(job, 0, 4000), 600);
  job.local_steps = 7;
  EXPECT_EQ(PaddingSteps(job, 1, 3000), 0);
  EXPECT_EQ(PaddingSteps(job, 0, 0), 7);
}

}  // namespace
}  // namespace niti
