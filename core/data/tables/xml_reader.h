#ifndef NITI_CORE_DATA_TABLES_XML_READER_H_
#define NITI_CORE_DATA_TABLES_XML_READER_H_

#include <expat.h>

#include <deque>
#include <map>
#include <memory>
#include <string>

#include "core/data/stream.h"

namespace niti {

// The start or the end of an element. Names have no namespace prefix.
struct XmlTag {
  std::string name;
  bool starts = false;
  std::map<std::string, std::string> attributes;  // at a start
  std::string text;                               // since the tag before
};

// XML as a stream of tags. Failures are InputErrors that name the stream.
class XmlReader {
 public:
  explicit XmlReader(std::unique_ptr<ByteStream> stream);
  XmlReader(const XmlReader&) = delete;
  XmlReader& operator=(const XmlReader&) = delete;
  ~XmlReader() { XML_ParserFree(parser_); }

  // False at the end.
  bool Next(XmlTag& tag);

 private:
  void Add(const char* name, const char** attributes);
  void Stop(const char* why);

  std::unique_ptr<ByteStream> stream_;
  XML_Parser parser_;
  std::deque<XmlTag> tags_;
  std::string text_;
  int depth_ = 0;
  const char* refusal_ = nullptr;
  bool ended_ = false;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_XML_READER_H_
