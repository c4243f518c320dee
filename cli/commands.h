#ifndef NITI_CLI_COMMANDS_H_
#define NITI_CLI_COMMANDS_H_

#include "cli/command.h"

// Each adds a subcommand, and lives in the file of its name.
namespace niti {

void AddAggregator(Command& root);
void AddBackup(Command& root);
void AddBench(Command& root);
void AddCalibrate(Command& root);
void AddCerts(Command& root);
void AddDevices(Command& root);
void AddDoctor(Command& root);
void AddEncode(Command& root);
void AddEval(Command& root);
void AddExport(Command& root);
void AddImport(Command& root);
void AddInspect(Command& root);
void AddJobs(Command& root);
void AddModels(Command& root);
void AddPartition(Command& root);
void AddPredict(Command& root);
void AddRelay(Command& root);
void AddSimulate(Command& root);
void AddStatus(Command& root);
void AddSubmit(Command& root);
void AddTrain(Command& root);
void AddWorker(Command& root);

}  // namespace niti

#endif  // NITI_CLI_COMMANDS_H_
