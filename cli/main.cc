#include <csignal>

#include "cli/commands.h"
#include "cli/exhaustion.h"
#include "net/channel.h"

int main(int argc, char** argv) {
  // A closed socket or a file that is too large must be an error to report, and not a signal.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  niti::ExitWhenExhausted();
  niti::SetUpGrpc();
  return niti::RunCommandLine(argc, argv, [](niti::Command& root) {
    for (const auto add :
         {niti::AddTrain,   niti::AddSimulate, niti::AddPartition, niti::AddAggregator,
          niti::AddWorker,  niti::AddRelay,    niti::AddSubmit,    niti::AddJobs,
          niti::AddStatus,  niti::AddDevices,  niti::AddBackup,    niti::AddEval,
          niti::AddPredict, niti::AddImport,   niti::AddCalibrate, niti::AddExport,
          niti::AddEncode,  niti::AddInspect,  niti::AddModels,    niti::AddBench,
          niti::AddDoctor,  niti::AddCerts}) {
      add(root);
    }
  });
}
