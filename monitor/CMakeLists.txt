niti_library(niti_monitor UNITY
  SOURCES http_server.cc metric_page.cc
  LINKS niti_proto prometheus-cpp::core PkgConfig::httplib)
