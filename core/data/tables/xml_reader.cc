#include "core/data/tables/xml_reader.h"

#include <utility>

#include "core/base/error.h"
#include "core/base/toml_file.h"
#include "core/data/tables/records.h"

namespace niti {
namespace {

std::string LocalName(std::string_view name) {
  return std::string(name.substr(name.find(':') + 1));
}

}  // namespace

XmlReader::XmlReader(std::unique_ptr<ByteStream> stream)
    : stream_(std::move(stream)), parser_(XML_ParserCreate(nullptr)) {
  if (parser_ == nullptr) throw std::bad_alloc();
  XML_SetUserData(parser_, this);
  XML_SetElementHandler(
      parser_,
      [](void* self, const char* name, const char** attributes) {
        static_cast<XmlReader*>(self)->Add(name, attributes);
      },
      [](void* self, const char* name) { static_cast<XmlReader*>(self)->Add(name, nullptr); });
  XML_SetCharacterDataHandler(parser_, [](void* self, const char* text, int size) {
    auto& reader = *static_cast<XmlReader*>(self);
    if (reader.text_.append(text, size).size() > kMaxCellBytes)
      reader.Stop("a cell is longer than 1 MiB");
  });
  XML_SetStartDoctypeDeclHandler(
      parser_, [](void* self, const char*, const char*, const char*, int) {
        static_cast<XmlReader*>(self)->Stop("it declares a document type");
      });
}

void XmlReader::Stop(const char* why) {
  refusal_ = why;
  XML_StopParser(parser_, XML_FALSE);
}

void XmlReader::Add(const char* name, const char** attributes) {
  XmlTag& tag = tags_.emplace_back(LocalName(name), attributes != nullptr);
  tag.text = std::exchange(text_, {});
  for (; tag.starts && *attributes != nullptr; attributes += 2)
    tag.attributes[LocalName(attributes[0])] = attributes[1];
  depth_ += tag.starts ? 1 : -1;
  if (depth_ > kMaxNesting) Stop("it is nested too deeply");
}

bool XmlReader::Next(XmlTag& tag) {
  // Expat reads an unfinished tag again with each piece, so a piece grows while nothing comes of
  // it.
  for (size_t size = 1 << 14; tags_.empty() && !ended_; size *= 2) {
    if (size > 4 * kMaxCellBytes) throw InputError(stream_->name(), " has a tag of several MiB");
    std::string piece(size, '\0');
    piece.resize(stream_->Read(piece));
    ended_ = piece.empty();
    if (XML_Parse(parser_, piece.data(), static_cast<int>(piece.size()), ended_ ? 1 : 0) !=
        XML_STATUS_OK) {
      throw InputError(stream_->name(), " is damaged: ",
                       refusal_ != nullptr ? refusal_ : XML_ErrorString(XML_GetErrorCode(parser_)));
    }
  }
  if (tags_.empty()) return false;
  tag = std::move(tags_.front());
  tags_.pop_front();
  return true;
}

}  // namespace niti
