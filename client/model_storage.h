#ifndef NITI_CLIENT_MODEL_STORAGE_H_
#define NITI_CLIENT_MODEL_STORAGE_H_

#include <stop_token>
#include <string>

#include "niti/v1/devices.pb.h"
#include "niti/v1/jobs.pb.h"

namespace niti {

// Where a device keeps the model that is deployed to it: in a file, or on a board. What it says of
// a problem goes to the server, so that is a fixed phrase.
class ModelStorage {
 public:
  virtual ~ModelStorage() = default;

  // For the log. Empty if it keeps no model.
  virtual std::string name() const = 0;

  // The SHA-256 of the server's file that its model came from. Empty if one must be fetched.
  virtual std::string Origin() = 0;
  virtual v1::ModelStamp Stamp() = 0;
  // Empty, unless somebody else has changed or removed the model.
  virtual std::string Alteration() = 0;

  // Makes a fetched file into what is to be written, or else returns why it is not to be.
  virtual std::string Choose(v1::ModelFile& file, bool is_known_to_fit,
                             const std::stop_token& stop) = 0;
  // A file with no bytes changes only the stamp. Throws RunError.
  virtual void Write(const v1::ModelFile& file) = 0;
  virtual std::string failed_write() const = 0;
};

}  // namespace niti

#endif  // NITI_CLIENT_MODEL_STORAGE_H_
