#include "server/devices/delivery.h"

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/model/health.h"

namespace niti {
namespace {

constexpr double kFarLowerShare = 0.1;
constexpr double kFarHigherError = 1.5;

// By which two models compare. An anomaly model's loss is on a scale of its own.
const char* CommonKey(const Metrics& first, const Metrics& second) {
  for (const char* key : {"accuracy", "rmse", "auc", "f1", "map50", "mean_iou"}) {
    if (first.contains(key) && second.contains(key)) return key;
  }
  return nullptr;
}

bool IsGuessing(const Metrics& scores) {
  return scores.contains("auc") ? scores.at("auc") <= 0.5 : !UselessWarning(scores).empty();
}

// A model that was asked for the recall of rare classes may give up accuracy for it.
bool IsFarWorse(const std::string& key, const Metrics& own, const Metrics& other) {
  if (key == "rmse") return own.at(key) > kFarHigherError * other.at(key);
  const bool recalls_more = own.contains("balanced_accuracy") &&
                            other.contains("balanced_accuracy") &&
                            own.at("balanced_accuracy") > other.at("balanced_accuracy");
  return own.at(key) < other.at(key) - kFarLowerShare && !recalls_more;
}

}  // namespace

Delivery ParseDelivery(const std::string& text) {
  if (text.empty()) return Delivery::kAlways;
  return static_cast<Delivery>(ParseChoice(text, {"always", "safe", "better", "never"}));
}

std::string WhyWithheld(Delivery delivery, const Candidate& candidate,
                        const std::optional<DeployedModel>& deployed) {
  if (delivery == Delivery::kAlways) return "";
  if (delivery == Delivery::kNever) return "the job has --deliver never";
  const Metrics& own = candidate.scores;
  const bool must_improve = delivery == Delivery::kBetter;
  if (candidate.updates == 0) return "no update went into it";
  if (own.empty()) return must_improve && deployed ? "it has no score to compare" : "";
  if (IsGuessing(own)) return Concat("at ", BriefText(own), " it is no better than guessing");
  if (!deployed) return "";
  const std::string other = Concat("the model of deployment ", deployed->deployment);
  if (!deployed->same_purpose) return "it predicts something else than " + other;
  const char* key = CommonKey(own, deployed->scores);
  if (key == nullptr) return must_improve ? "it has no score on the same data as " + other : "";
  const auto worse = [&](const char* how) {
    return Concat("at ", BriefText(own), " it is ", how, " than ", other, ", at ",
                  BriefText(deployed->scores));
  };
  if (IsFarWorse(key, own, deployed->scores)) return worse("far worse");
  const double gain = own.at(key) - deployed->scores.at(key);
  const bool improves = std::string_view(key) == "rmse" ? gain < 0 : gain > 0;
  return must_improve && !improves ? worse("no better") : "";
}

}  // namespace niti
