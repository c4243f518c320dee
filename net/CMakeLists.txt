niti_library(niti_net UNITY
  SOURCES address.cc authority.cc backoff.cc channel.cc diagnose.cc http_server.cc metric_page.cc
          replica.cc tls.cc uplink.cc x509.cc
  LINKS niti_proto OpenSSL::SSL absl::synchronization prometheus-cpp::core PkgConfig::httplib)
