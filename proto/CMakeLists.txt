set(out ${PROJECT_BINARY_DIR}/generated)
set(names devices enrolment federation jobs masks status stored)
list(TRANSFORM names REPLACE ".+" "niti/v1/\\0.proto" OUTPUT_VARIABLE protos)
list(TRANSFORM names REPLACE ".+" "${out}/niti/v1/\\0.pb.cc" OUTPUT_VARIABLE generated)
list(APPEND generated ${out}/niti/v1/federation.grpc.pb.cc)
list(TRANSFORM generated REPLACE "cc$" "h" OUTPUT_VARIABLE headers)
add_custom_command(
  OUTPUT ${generated} ${headers}
  COMMAND ${PROTOC} --cpp_out=${out} --grpc_out=${out} --experimental_allow_proto3_optional
          --plugin=protoc-gen-grpc=${GRPC_PLUGIN} ${protos}
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  DEPENDS ${protos})
niti_library(niti_messages COLD SOURCES ${generated} LINKS gRPC::grpc++ protobuf::libprotobuf)
target_include_directories(niti_messages SYSTEM PUBLIC ${out})

niti_library(niti_proto UNITY
  SOURCES codec.cc devices.cc json.cc masks.cc metrics.cc offer.cc update_body.cc
  LINKS niti_job niti_messages)
