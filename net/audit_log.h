#ifndef NITI_NET_AUDIT_LOG_H_
#define NITI_NET_AUDIT_LOG_H_

#include <filesystem>
#include <string>
#include <utility>

namespace niti {

// Who did what: `audit.log` in a folder, a JSON object to a line. Refusals go to `refused.log`, so
// that no flood of them can push an action out. Safe across threads and processes.
class AuditLog {
 public:
  struct Entry {
    std::string action;
    std::string who;
    std::string address;  // empty for a command on this machine
    std::string subject;  // what it was done to
    std::string refusal;  // empty if it was done
  };

  // With no folder, entries go only to the debug log.
  explicit AuditLog(std::filesystem::path folder) : folder_(std::move(folder)) {}

  // A failure is only warned of, since the action is done.
  void Record(const Entry& entry) const;

 private:
  std::filesystem::path folder_;
};

// "anna@hub": who runs this process, through sudo or not.
std::string LocalUser();

}  // namespace niti

#endif  // NITI_NET_AUDIT_LOG_H_
