#ifndef NITI_CORE_PRIVACY_MASKS_H_
#define NITI_CORE_PRIVACY_MASKS_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

// The masks of Bonawitz and others, "Practical Secure Aggregation for Privacy-Preserving Machine
// Learning", 2017. Each is derived with a `binding`, which names the job, the round, the attempt
// and the model.
namespace niti {

// What is summed under masks, in arithmetic that wraps. Only the low bits of values travel.
struct Residues {
  std::vector<uint32_t> values;
  std::vector<uint64_t> counts;

  // An empty sum takes the other's sizes. Otherwise they must be the same.
  void operator+=(const Residues& more);
  bool operator==(const Residues&) const = default;
};

// The mask that the worker at `place` has with the one at `other`, from the secret that their keys
// agree on. The two's cancel.
void AddPairMask(std::string_view agreed, std::string_view binding, int64_t place, int64_t other,
                 Residues& sum);

// A worker's own mask, which hides an update that comes after its pair masks have been revealed.
void AddOwnMask(std::string_view seed, std::string_view binding, Residues& sum);
void RemoveOwnMask(std::string_view seed, std::string_view binding, Residues& sum);

// The low `bits` of each value, from 1 to 32, the lowest first.
std::string PackResidues(std::span<const uint32_t> values, int bits);

// Throws InputError unless there are just enough bytes.
void UnpackResidues(std::string_view bytes, int bits, std::span<uint32_t> values);

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_MASKS_H_
