#ifndef NITI_CORE_JOB_EVENT_KEYS_H_
#define NITI_CORE_JOB_EVENT_KEYS_H_

#include <span>
#include <string>

#include "core/model/event_options.h"

namespace niti {

// One of the settings of events, as a flag or a keyword.
struct EventKey {
  // Giving one also asks for events. Throws InputError.
  EventOptions Set(EventOptions options, const std::string& text) const {
    take(options, text);
    options.are_wanted = true;
    return options;
  }

  const char* name;
  const char* value_name;
  const char* help;
  void (*take)(EventOptions& options, const std::string& text);
};

std::span<const EventKey> EventKeys();

}  // namespace niti

#endif  // NITI_CORE_JOB_EVENT_KEYS_H_
