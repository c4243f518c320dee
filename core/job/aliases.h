#ifndef NITI_CORE_JOB_ALIASES_H_
#define NITI_CORE_JOB_ALIASES_H_

#include <string>
#include <vector>

#include "core/job/job.h"

// The names that other tools have for some settings. Flags, variables, job files and Python take
// them. They are never stored or sent.
namespace niti {

std::vector<std::string> AliasesOf(const std::string& key);

// The key that a name stands for, which is the name itself unless it is an alias.
std::string KeyOfAlias(const std::string& name);

// Whether two texts give such a setting the same value.
bool SpellingsAgree(const std::string& a, const std::string& b);

// The settings under their keys. Throws InputError if two names of one setting disagree.
Settings ResolveAliases(const Settings& settings);

}  // namespace niti

#endif  // NITI_CORE_JOB_ALIASES_H_
