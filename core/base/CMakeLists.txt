# The integer core uses only the headers here and niti_base, which need no library.
niti_library(niti_base INTEGER_ONLY SOURCES resources.cc)
if(NOT NITI_CORE_ONLY)
  niti_library(niti_support UNITY
    SOURCES digest.cc encoding.cc file_lock.cc files.cc log.cc text.cc toml_file.cc
    LINKS niti_base OpenSSL::Crypto nlohmann_json::nlohmann_json spdlog::spdlog
          tomlplusplus::tomlplusplus)
endif()
