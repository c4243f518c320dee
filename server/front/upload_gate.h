#ifndef NITI_SERVER_FRONT_UPLOAD_GATE_H_
#define NITI_SERVER_FRONT_UPLOAD_GATE_H_

#include <cstdint>
#include <functional>
#include <list>
#include <vector>

#include "niti/v1/federation.pb.h"
#include "proto/call_error.h"

namespace niti {

// An update on its way in.
struct Upload {
  v1::UpdateHeader header;
  std::vector<v1::UpdatePart> chunks;
  bool from_relay = false;
  int64_t values = 0;  // the codes or sums that it must hold

  // Exactly one of these two is called, once. After `admit`, `cancel` may be.
  std::function<void()> admit;
  std::function<void(const CallError&)> refuse;
  std::function<void()> cancel;
};

// Lets a limited number of uploads send their chunks at once, which bounds the memory they take.
class UploadGate {
 public:
  void SetSlots(int64_t slots) { slots_ = slots; }

  // An earlier upload of the same session gives way.
  void Enter(Upload& upload, int64_t now);

  // An admitted upload has ended.
  void Exit(const Upload& upload);

  // Refuses those that have waited too long, and ends those that are no longer `wanted`. Returns
  // how many it refused for lack of a slot.
  int64_t Sweep(int64_t now, const std::function<bool(const Upload&)>& wanted);

 private:
  struct Waiter {
    Upload* upload;
    int64_t since;
  };

  void Admit();

  int64_t slots_ = 1;
  std::list<Upload*> active_;
  std::list<Waiter> waiting_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_UPLOAD_GATE_H_
