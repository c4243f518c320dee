#ifndef NITI_SERVER_RELAY_SITE_ROUND_H_
#define NITI_SERVER_RELAY_SITE_ROUND_H_

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "proto/masks.h"
#include "proto/update_body.h"
#include "server/rounds/job_logic.h"

namespace niti {

// A relay's part in one round, or in one step of it: who is asked, and the answers that have yet to
// reach the root. Once an answer has gone, or been refused, its worker gets work again only if the
// root asks again.
class SiteRound {
 public:
  SiteRound() = default;
  explicit SiteRound(const JobConfig& config) : accumulator_(config.layout, config.job.merge) {}

  // The workers that the work names, but for any whose SecAgg message is missing.
  void Ask(const v1::Work& work);
  const std::map<std::string, SecAggMessage>& secagg_messages() const { return secagg_messages_; }
  const std::set<std::string>& asked() const { return asked_; }
  bool HasAnswered(const std::string& id) const { return answered_.contains(id); }
  bool HasWork(const std::string& id) const { return asked_.contains(id) && !HasAnswered(id); }

  // Returns whether the update had to be clipped.
  bool Add(Delivered delivered);
  void Decline(const std::string& id);

  // The updates that are not yet in a sealed sum.
  int64_t gathered() const { return header_.contributions_size(); }
  void Seal();

  // What is next to go upstream: null or empty if nothing is. Each stays until it is released.
  std::shared_ptr<const EncodedUpdate> sealed() const;
  const std::vector<std::string>& declined() const { return declined_; }
  void ReleaseSealed();
  void ReleaseDeclined(size_t count);

 private:
  void Release(const std::string& id);

  std::set<std::string> asked_;
  std::set<std::string> answered_;
  std::map<std::string, SecAggMessage> secagg_messages_;  // of the asked
  UpdateAccumulator accumulator_{{}, {}};
  Residues masked_;
  v1::UpdateHeader header_;
  int64_t header_bytes_ = 0;
  std::deque<std::shared_ptr<const EncodedUpdate>> sealed_;
  std::vector<std::string> declined_;
};

}  // namespace niti

#endif  // NITI_SERVER_RELAY_SITE_ROUND_H_
