file(GLOB built_in_models CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/models/*.toml)

niti_library(niti_data UNITY
  SOURCES data/array.cc data/array_source.cc data/cifar_source.cc data/columns.cc data/encoding.cc
          data/image.cc data/image_source.cc data/load.cc data/open.cc data/raw_samples.cc
          data/records.cc
          data/sample_store.cc data/source.cc data/stream.cc data/table.cc data/table_source.cc
          digest.cc files.cc log.cc schema.cc text.cc
  LINKS niti_nn OpenSSL::Crypto PkgConfig::formats ZLIB::ZLIB nlohmann_json::nlohmann_json
        spdlog::spdlog)

niti_library(niti_io UNITY
  SOURCES job.cc job_keys.cc toml_file.cc values.cc model/model_file.cc model/model_spec.cc
          model/onnx_export.cc model/safetensors.cc model/starting_point.cc model/torch_import.cc
  LINKS niti_data niti_federation tomlplusplus::tomlplusplus ${ONNX_PROTO_LIBRARY}
        protobuf::libprotobuf)
niti_embed(niti_io built_in_models.inc ${built_in_models})
target_compile_definitions(niti_io PRIVATE ONNX_ML=1 ONNX_NAMESPACE=onnx)

# A fused multiply-add rounds differently, and would make a machine's inputs differ from another's.
target_compile_options(niti_data PRIVATE -ffp-contract=off)
if(NOT NITI_SANITIZE)
  target_compile_options(niti_data PRIVATE -O3)
endif()
target_compile_options(niti_io PRIVATE -ffp-contract=off)
