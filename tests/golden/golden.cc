// Every back end, on every architecture, must reach the hashes of cases.cc. This needs only the
// integer core, so it also runs cross-built under an emulator.
//
// Usage: niti_golden [BACKEND], where BACKEND is the one that "auto" must pick.

#include <iostream>
#include <memory>

#include "core/backend/registry.h"
#include "tests/golden/cases.h"

namespace niti {
namespace {

class OnBackend : public GoldenTrainer {
 public:
  explicit OnBackend(const std::string& name) : backend_(MakeBackend({name, 2})) {}

  void Prepare(const Architecture& architecture, const Recipe& recipe,
               const Weights& /*first*/) override {
    trainer_ = std::make_unique<Trainer>(*backend_, architecture, recipe);
    layout_ = {architecture, recipe.freeze};
  }

  void Train(Weights& weights, const Dataset& data, const Period& period) override {
    trainer_->Train(weights, data, period);
  }

  Update TrainUpdate(const Weights& global, const Dataset& data, const Period& period) override {
    Weights local = global;
    Train(local, data, period);
    return EncodeUpdate(layout_, global, local, period.key);
  }

 private:
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<Trainer> trainer_;
  UpdateLayout layout_;
};

}  // namespace
}  // namespace niti

int main(int argc, char** argv) {
  try {
    const std::string chosen = niti::MakeBackend({})->name();
    bool all = argc < 2 || chosen == argv[1];
    std::cout << "auto picks " << chosen << '\n';
    for (const niti::BackendInfo& info : niti::ListBackends()) {
      if (!info.usable) continue;
      niti::OnBackend trainer(info.name);
      all = niti::ReachesHashes(trainer, info.name) && all;
    }
    return all ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
