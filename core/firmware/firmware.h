#ifndef NITI_CORE_FIRMWARE_FIRMWARE_H_
#define NITI_CORE_FIRMWARE_FIRMWARE_H_

#include <cstdint>

#include "core/firmware/frames.h"
#include "core/firmware/personaliser.h"

namespace niti::firmware {

// Answers a gateway, and does its work or the board's own. The gateway's comes first.
class Firmware {
 public:
  // It does nothing until it is started, and needs no code to construct it.
  constexpr Firmware() = default;
  void Start(const Context& context);

  // Answers what has come in, and takes at most one step. Returns whether there is more to do.
  bool Poll();

  // Returns false, and does nothing, if it is busy or has nowhere to keep a model.
  bool Personalise(const OwnRecipe& recipe, int epochs, int32_t held_share);
  const Personaliser& personaliser() const { return personaliser_; }

  // The one to predict with, or null for the built-in weights.
  const void* image() const { return slots_.image(); }

 private:
  bool Listen();
  void Answer(const Frame& request);
  void Obey(const Frame& request);
  void DropWork();
  void Send(const Frame& frame) const;
  Identity OwnIdentity() const;
  Status OwnStatus() const;

  Context context_{};
  FrameReader reader_;
  Slots slots_;
  WorkRunner runner_;
  Personaliser personaliser_;
  bool is_serving_ = false;  // the gateway has a transfer, some work or a result under way
};

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_FIRMWARE_H_
