#ifndef NITI_CLI_EXHAUSTION_H_
#define NITI_CLI_EXHAUSTION_H_

namespace niti {

// From now on, running out of memory or threads anywhere, in a library's own threads too, ends the
// process with status 1 and says so.
void ExitWhenExhausted();

}  // namespace niti

#endif  // NITI_CLI_EXHAUSTION_H_
