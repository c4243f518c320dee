#ifndef NITI_SERVER_STORE_JOB_TABLES_H_
#define NITI_SERVER_STORE_JOB_TABLES_H_

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace niti {

// One job's rows in a database, within a transaction: see docs/formats.md. Each kind of database
// gives these, and stored_job.h and versions.h say what they mean.
class JobTables {
 public:
  struct Rating {
    std::optional<int64_t> merit;  // in billionths
    int64_t threshold = 0;

    bool operator==(const Rating&) const = default;
  };

  struct Version {
    std::string_view weights;
    std::string_view exponents;
    std::string_view sha256;
  };

  // Rounds from `first` to `last`, in steps of `stride`.
  struct Rounds {
    int64_t first = 0;
    int64_t last = first;
    int64_t stride = 1;
  };

  virtual ~JobTables() = default;

  // 0 while there is no job. Nothing else may be called until it has been set.
  virtual int64_t Format() = 0;
  virtual void SetFormat(int64_t version) = 0;

  virtual void ReadPieces(std::string_view part,
                          const std::function<void(std::string_view)>& visit) = 0;
  virtual void AddPiece(std::string_view part, int64_t start, std::string_view bytes) = 0;
  // All but "model" and "frozen".
  virtual void EraseChangingParts() = 0;

  virtual int64_t LastRound() = 0;
  virtual void ReadRounds(const Rounds& rounds,
                          const std::function<void(int64_t, std::string_view)>& visit) = 0;
  virtual void PutRound(int64_t round, std::string_view record) = 0;

  // Of each version that is kept, by its round.
  virtual std::map<int64_t, Rating> Ratings() = 0;
  virtual void ReadVersion(int64_t round, const std::function<void(const Version&)>& visit) = 0;
  virtual void AddVersion(int64_t round, const Version& version) = 0;
  virtual void Rate(int64_t round, const Rating& rating) = 0;
  virtual void EraseVersion(int64_t round) = 0;

  // Where the rows are, for messages.
  virtual std::string place() const = 0;
  [[noreturn]] virtual void ThrowDamaged(const std::string& cause) const = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_JOB_TABLES_H_
