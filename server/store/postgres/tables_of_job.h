#ifndef NITI_SERVER_STORE_POSTGRES_TABLES_OF_JOB_H_
#define NITI_SERVER_STORE_POSTGRES_TABLES_OF_JOB_H_

#include "server/store/job_tables.h"
#include "server/store/postgres/connection.h"

namespace niti::postgres {

class TablesOfJob : public JobTables {
 public:
  TablesOfJob(Connection& connection, int64_t job) : connection_(connection), job_(job) {}

  void EraseAll();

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
  std::string place() const override { return connection_.url(); }
  [[noreturn]] void ThrowDamaged(const std::string& cause) const override {
    connection_.ThrowDamaged(Concat("in job ", job_, ", ", cause));
  }

 private:
  Connection& connection_;
  const int64_t job_;
};

// The bytes that the rows of these jobs hold.
int64_t BytesOfJobs(Connection& connection, int64_t first, int64_t last);

}  // namespace niti::postgres

#endif  // NITI_SERVER_STORE_POSTGRES_TABLES_OF_JOB_H_
