#ifndef NITI_SERVER_STORE_SQLITE_TABLES_H_
#define NITI_SERVER_STORE_SQLITE_TABLES_H_

#include "server/store/database.h"
#include "server/store/job_tables.h"

namespace niti {

// The tables of a job's state.db.
class SqliteTables : public JobTables {
 public:
  explicit SqliteTables(Database& database) : database_(database) {}

  int64_t Format() override;
  void SetFormat(int64_t version) override;
  void ReadPieces(std::string_view part,
                  const std::function<void(std::string_view)>& visit) override;
  void AddPiece(std::string_view part, int64_t start, std::string_view bytes) override;
  void EraseChangingParts() override;
  int64_t LastRound() override;
  void ReadRounds(const Rounds& rounds,
                  const std::function<void(int64_t, std::string_view)>& visit) override;
  void PutRound(int64_t round, std::string_view record) override;
  std::map<int64_t, Rating> Ratings() override;
  void ReadVersion(int64_t round, const std::function<void(const Version&)>& visit) override;
  void AddVersion(int64_t round, const Version& version) override;
  void Rate(int64_t round, const Rating& rating) override;
  void EraseVersion(int64_t round) override;
  std::string place() const override { return database_.path(); }
  [[noreturn]] void ThrowDamaged(const std::string& cause) const override {
    database_.ThrowDamaged(cause);
  }

 private:
  Database& database_;
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_SQLITE_TABLES_H_
