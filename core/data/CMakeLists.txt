niti_library(niti_data UNITY EXACT_FLOATS
  SOURCES array.cc array_source.cc cifar_source.cc columns.cc encoding.cc image.cc image_source.cc
          last_line.cc load.cc open.cc orientation.cc raw_samples.cc records.cc sample_store.cc
          schema.cc source.cc stream.cc table.cc table_source.cc
  LINKS niti_nn niti_support PkgConfig::formats ZLIB::ZLIB)
if(NOT NITI_SANITIZE)
  target_compile_options(niti_data PRIVATE -O3)
endif()
