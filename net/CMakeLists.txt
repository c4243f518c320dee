niti_library(niti_net UNITY COLD
  SOURCES address.cc audit_log.cc authority.cc backoff.cc channel.cc connection.cc credentials.cc diagnose.cc
          enrolment.cc heartbeats.cc http_server.cc metric_page.cc replica.cc revocation_watch.cc
          revocations.cc server_credentials.cc shard_folder.cc signature.cc standby.cc tls.cc tokens.cc uplink.cc
          validity.cc x509.cc
  LINKS niti_proto OpenSSL::SSL absl::synchronization prometheus-cpp::core PkgConfig::httplib)
