#ifndef NITI_SERVER_STORE_STATE_FOLDER_H_
#define NITI_SERVER_STORE_STATE_FOLDER_H_

#include <cstdint>
#include <memory>
#include <string>

#include "niti/v1/stored.pb.h"

// An aggregator's state folder: see docs/formats.md. An empty name stands for state in memory.
namespace niti {

// Keeps other processes out while the result lives. Throws InputError or RunError.
std::shared_ptr<void> LockStateFolder(const std::string& folder);

// Notes that the folder's jobs are in a database, so that a forgotten --store is noticed.
void MarkDatabase(const std::string& state, const std::string& url);
// Throws InputError, with this advice, if the folder has that mark.
void CheckHasNoDatabase(const std::string& state, const char* advice);

std::string FolderOfJob(const std::string& state, const v1::QueueEntry& entry);
std::string FolderOfJob(const std::string& state, int64_t submitted);

// A failure is only logged.
void RemoveFolderOfJob(const std::string& folder);

int64_t BytesIn(const std::string& folder);

// Of niti's own files only. Whatever else a user keeps there is no reason to remove a model.
int64_t BytesOfStateFolder(const std::string& state);

}  // namespace niti

#endif  // NITI_SERVER_STORE_STATE_FOLDER_H_
