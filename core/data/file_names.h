#ifndef NITI_CORE_DATA_FILE_NAMES_H_
#define NITI_CORE_DATA_FILE_NAMES_H_

#include <string>
#include <vector>

// What the names of some files and of their folders say about each file. A result has a name for
// every file, which is empty where there is none.
namespace niti {

using Names = std::vector<std::string>;

// The start of each file's name: "wave" of wave.csv, wave.3.csv and wave_3.csv, and "3" of
// 3_anna_12.wav. With `first_word`, walk_anna_1.csv gives "walk", and not "walk_anna".
Names LeadsOf(const std::vector<std::string>& paths, bool first_word);

// Whether the same later words come after different first words, as people do after actions.
bool LeadsAreCrossed(const Names& leads);

// The folder `level` steps up from each file, where 1 is its own. With a root, only one below that.
Names FoldersOf(const std::vector<std::string>& paths, int level, const std::string& root);

// The folder just below the root that a file is under.
std::string TopFolderOf(const std::string& path, const std::string& root);

size_t CountDistinct(const Names& names);

// Whether they are like person-01 and person-02, which are seldom classes.
bool AreNumbered(const Names& names);

}  // namespace niti

#endif  // NITI_CORE_DATA_FILE_NAMES_H_
