set(out ${PROJECT_BINARY_DIR}/generated)
set(protos niti/v1/federation.proto niti/v1/status.proto)
set(generated ${out}/niti/v1/federation.pb.cc ${out}/niti/v1/federation.grpc.pb.cc
              ${out}/niti/v1/status.pb.cc)
add_custom_command(
  OUTPUT ${generated} ${out}/niti/v1/federation.pb.h ${out}/niti/v1/federation.grpc.pb.h
         ${out}/niti/v1/status.pb.h
  COMMAND protobuf::protoc --cpp_out=${out} --grpc_out=${out} --experimental_allow_proto3_optional
          --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> ${protos}
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  DEPENDS ${protos})
niti_library(niti_messages SOURCES ${generated} LINKS gRPC::grpc++ protobuf::libprotobuf)
target_include_directories(niti_messages SYSTEM PUBLIC ${out})

niti_library(niti_proto UNITY
  SOURCES codec.cc json.cc metrics.cc offer.cc update_body.cc
  LINKS niti_job niti_messages)
