#ifndef NITI_PROTO_JSON_H_
#define NITI_PROTO_JSON_H_

#include <google/protobuf/message.h>

#include <nlohmann/json.hpp>

namespace niti {

// Unlike protobuf's own mapping, this keeps field names, writes 64-bit integers as numbers, and
// leaves out only optional fields that are not set.
nlohmann::json MessageToJson(const google::protobuf::Message& message);

// Protobuf's own mapping, with field names, for files. The second returns false for bad text.
std::string StoredJson(const google::protobuf::Message& message);
bool ParseStoredJson(const std::string& text, google::protobuf::Message& message);

// One line of JSON, whatever bytes its strings hold.
std::string DumpJson(const nlohmann::json& json);

}  // namespace niti

#endif  // NITI_PROTO_JSON_H_
