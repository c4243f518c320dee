// `backup` and `restore`.

#include "server/store/backup.h"

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "server/store/postgres/backup.h"

namespace niti {
namespace {

void PrintContents(const BackupContents& contents, const std::string& deed, bool json) {
  if (json) {
    return PrintJson({{"jobs", contents.jobs},
                      {"deployments", contents.deployments},
                      {"authority", contents.authority}});
  }
  PrintLine(Concat(
      deed, ": ", Counted(contents.jobs, "job"), ", ", Counted(contents.deployments, "deployment"),
      ", and ",
      contents.authority.empty() ? "no authority" : "the authority in " + contents.authority));
}

class BackupCommand {
 public:
  void Add(Command& command) {
    command.Text("state", "FOLDER", state_, "An aggregator's state, which may be in use");
    AddStoreFlag(command, store_, "The aggregator's database, if it has one");
    command.Text("authority", "FOLDER", authority_,
                 "The certificate authority to save with it [the aggregator's, if it has one]");
    command.Required("out", "FILE", out_, "The backup to write");
    AddJsonFlag(command, json_);
  }

  void Run() {
    for (const char* name : {"/state.db", "/queue.db"}) CheckDistinct(out_, state_ + name);
    const BackupContents contents = store_.empty()
                                        ? Backup(state_, authority_, out_)
                                        : postgres::Backup(store_, state_, authority_, out_);
    PrintContents(contents, "wrote " + out_, json_);
    if (!contents.authority.empty())
      LogInfo(out_, " holds the authority's key, which can admit anyone to the fleet");
  }

 private:
  std::string state_ = "niti-state";
  std::string store_;
  std::string authority_;
  std::string out_;
  bool json_ = false;
};

class RestoreCommand {
 public:
  void Add(Command& command) {
    command.Positional("file", file_, "From 'niti backup'");
    command.Text("state", "FOLDER", state_, "A new or empty folder for the aggregator's state");
    AddStoreFlag(command, store_, "A new database to restore the jobs into");
    command.Text("authority", "FOLDER", authority_,
                 "Where the certificate authority goes [certs, in the state folder]");
    AddJsonFlag(command, json_);
  }

  void Run() {
    const BackupContents contents = store_.empty()
                                        ? Restore(file_, state_, authority_)
                                        : postgres::Restore(file_, store_, state_, authority_);
    PrintContents(contents, "restored " + (store_.empty() ? state_ : store_), json_);
    LogInfo("start the aggregator with its usual flags, and --state ", state_,
            store_.empty() ? "" : " --store " + store_,
            contents.authority.empty() ? "" : Concat(" --tls ", contents.authority, "/aggregator"));
  }

 private:
  std::string file_;
  std::string state_ = "niti-state";
  std::string store_;
  std::string authority_;
  bool json_ = false;
};

}  // namespace

void AddBackup(Command& root) {
  root.Subcommand("backup", "Save an aggregator's state and its authority in one file")
      .Runs<BackupCommand>();
  root.Subcommand("restore", "Make a state folder from a backup").Runs<RestoreCommand>();
}

}  // namespace niti
