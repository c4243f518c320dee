#ifndef NITI_CLIENT_BOARD_BOARD_STORAGE_H_
#define NITI_CLIENT_BOARD_BOARD_STORAGE_H_

#include <string>
#include <utility>

#include "client/board/board.h"
#include "client/model_storage.h"

namespace niti {

// A board's storage. Its metadata is the SHA-256 of the server's file, and then the stamp. Its
// calls may throw BoardLost.
class BoardStorage : public ModelStorage {
 public:
  // The board must outlive it.
  BoardStorage(Board& board, std::string id) : board_(board), id_(std::move(id)) {}

  std::string name() const override { return "board " + id_; }
  std::string Origin() override;
  v1::ModelStamp Stamp() override;
  // A board whose model has changed is lost, and is then met anew.
  std::string Alteration() override { return ""; }
  // Makes the file's bytes an image.
  std::string Choose(v1::ModelFile& file, bool is_known_to_fit,
                     const std::stop_token& stop) override;
  void Write(const v1::ModelFile& file) override;
  std::string failed_write() const override {
    return "it cannot store the model; its gateway's log says why";
  }

 private:
  Board& board_;
  std::string id_;
};

}  // namespace niti

#endif  // NITI_CLIENT_BOARD_BOARD_STORAGE_H_
