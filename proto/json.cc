#include "proto/json.h"

#include <google/protobuf/util/json_util.h>

#include "core/base/error.h"

namespace niti {
namespace {

using Field = google::protobuf::FieldDescriptor;

nlohmann::json ValueToJson(const google::protobuf::Message& message, const Field* field) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  switch (field->cpp_type()) {
    case Field::CPPTYPE_INT64:
      return reflection.GetInt64(message, field);
    case Field::CPPTYPE_DOUBLE:
      return reflection.GetDouble(message, field);
    case Field::CPPTYPE_BOOL:
      return reflection.GetBool(message, field);
    case Field::CPPTYPE_STRING:
      return reflection.GetString(message, field);
    case Field::CPPTYPE_MESSAGE:
      return MessageToJson(reflection.GetMessage(message, field));
    default:
      return nullptr;  // status.proto has no other scalars
  }
}

nlohmann::json ItemToJson(const google::protobuf::Message& message, const Field* field, int i) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  switch (field->cpp_type()) {
    case Field::CPPTYPE_INT64:
      return reflection.GetRepeatedInt64(message, field, i);
    case Field::CPPTYPE_STRING:
      return reflection.GetRepeatedString(message, field, i);
    default:
      return MessageToJson(reflection.GetRepeatedMessage(message, field, i));
  }
}

nlohmann::json ListToJson(const google::protobuf::Message& message, const Field* field) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  nlohmann::json list = field->is_map() ? nlohmann::json::object() : nlohmann::json::array();
  for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
    nlohmann::json item = ItemToJson(message, field, i);
    if (field->is_map()) {
      list[item.value("key", "")] = item.value("value", int64_t{0});
    } else {
      list.push_back(std::move(item));
    }
  }
  return list;
}

}  // namespace

nlohmann::json MessageToJson(const google::protobuf::Message& message) {
  nlohmann::json object = nlohmann::json::object();
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const Field* field = message.GetDescriptor()->field(i);
    if (field->has_presence() && !message.GetReflection()->HasField(message, field)) continue;
    object[field->name()] =
        field->is_repeated() ? ListToJson(message, field) : ValueToJson(message, field);
  }
  return object;
}

std::string StoredJson(const google::protobuf::Message& message) {
  google::protobuf::util::JsonPrintOptions options;
  options.add_whitespace = options.preserve_proto_field_names = true;
  std::string text;
  if (!google::protobuf::util::MessageToJsonString(message, &text, options).ok())
    throw RunError("cannot write a ", message.GetTypeName(), " as JSON");
  return text;
}

bool ParseStoredJson(const std::string& text, google::protobuf::Message& message) {
  return google::protobuf::util::JsonStringToMessage(text, &message).ok();
}

std::string DumpJson(const nlohmann::json& json) {
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

}  // namespace niti
