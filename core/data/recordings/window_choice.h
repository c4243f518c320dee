#ifndef NITI_CORE_DATA_RECORDINGS_WINDOW_CHOICE_H_
#define NITI_CORE_DATA_RECORDINGS_WINDOW_CHOICE_H_

#include "core/data/recordings/windows.h"

namespace niti {

// The window for rows whose job names none. It is 1 if they are not recordings.
int ChooseWindow(const Source& rows, const RowsOfLog& kind, const ReadOptions& options);

// Windows with one label overlap by half. Where each row has its own answer, few are skipped.
int UsualStride(int window, const Task& task, bool labelled_by_file);

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_WINDOW_CHOICE_H_
