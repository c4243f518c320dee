# The libraries beyond the integer core. `packages.txt` names their Debian packages.

# Conda and the like put a protoc and libraries of their own on the PATH, and those do not fit the
# system's. So the system's come first, after any prefix that the user names.
if(EXISTS /usr/bin/grpc_cpp_plugin)
  cmake_path(CONVERT "$ENV{CMAKE_PREFIX_PATH}" TO_CMAKE_PATH_LIST named)
  list(APPEND CMAKE_PREFIX_PATH ${named} /usr)
endif()

find_package(PkgConfig QUIET)
find_program(GRPC_PLUGIN grpc_cpp_plugin)
if(NOT PKG_CONFIG_FOUND OR NOT GRPC_PLUGIN)
  file(STRINGS ${PROJECT_SOURCE_DIR}/packages.txt packages REGEX "^build: ")
  list(TRANSFORM packages REPLACE "^build: " "")
  list(JOIN packages " " packages)
  message(FATAL_ERROR "Building niti needs libraries that are missing here. On Debian 12 or 13:\n"
                      " sudo apt install python3-dev ${packages}\n"
                      "Its archives and wheels need none: see docs/install.md.")
endif()
find_package(OpenSSL 3 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(Protobuf REQUIRED)
find_package(gRPC CONFIG REQUIRED)
find_package(prometheus-cpp CONFIG REQUIRED)
# Not prometheus-cpp's own web server, which Debian builds without IPv6.
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)
find_package(CLI11 CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)
find_package(spdlog CONFIG REQUIRED)
find_package(tomlplusplus CONFIG REQUIRED)
pkg_check_modules(formats REQUIRED IMPORTED_TARGET libpng libjpeg libtiff-4>=4.5 libwebp libexif
  libzip sndfile)
# Only the headers of these two are needed to build.
find_path(LIBPQ_HEADERS libpq-fe.h PATH_SUFFIXES postgresql REQUIRED)
find_file(FLATBUFFERS_HEADER flatbuffers/flatbuffers.h REQUIRED)
find_library(ONNX_PROTO_LIBRARY onnx_proto REQUIRED)
find_file(CHART_JS NAMES chart.min.js chart.umd.js PATHS /usr/share/javascript/chart.js
          NO_CMAKE_FIND_ROOT_PATH REQUIRED)
# This runs on the machine that builds, so it is not the libraries' own imported target.
find_program(PROTOC protoc REQUIRED)

if(NITI_PORTABLE)
  find_library(STATIC_EXPAT libexpat.a REQUIRED)
  add_library(niti_arc4random STATIC deploy/portable/arc4random.cc)
  add_library(EXPAT::EXPAT STATIC IMPORTED)
  set_target_properties(EXPAT::EXPAT PROPERTIES
    IMPORTED_LOCATION ${STATIC_EXPAT} INTERFACE_LINK_LIBRARIES niti_arc4random)
else()
  find_package(EXPAT REQUIRED)
endif()
