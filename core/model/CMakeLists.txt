file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
list(FILTER sources EXCLUDE REGEX "/model/calibration/[^/]*$")
niti_library(niti_model UNITY COLD EXACT_FLOATS SOURCES ${sources}
  LINKS niti_data ${ONNX_PROTO_LIBRARY} protobuf::libprotobuf)
target_compile_definitions(niti_model PRIVATE ONNX_ML=1 ONNX_NAMESPACE=onnx)

file(GLOB built_in_models CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/models/*.toml)
niti_embed(niti_model built_in_models.inc ${built_in_models})

add_subdirectory(calibration)
