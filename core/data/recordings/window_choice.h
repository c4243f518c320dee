#ifndef NITI_CORE_DATA_RECORDINGS_WINDOW_CHOICE_H_
#define NITI_CORE_DATA_RECORDINGS_WINDOW_CHOICE_H_

#include "core/data/recordings/rates.h"
#include "core/data/recordings/windows.h"

namespace niti {

// Whether rows whose job names no window are worth a look for one.
bool MayBeRecordings(const RowsOfLog& kind, const ReadOptions& options);

// Their window, at the job's rate. It is 1 if they are not recordings.
int ChooseWindow(const Source& rows, const RowsOfLog& kind, const LogRates& rates,
                 const ReadOptions& options);

// Windows with one label overlap by half. Where each row has its own answer, few are skipped.
int UsualStride(int window, const Task& task, bool labelled_by_file);

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_WINDOW_CHOICE_H_
