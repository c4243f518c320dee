niti_library(niti_data UNITY EXACT_FLOATS
  SOURCES arrays/array.cc arrays/array_source.cc arrays/cifar_source.cc arrays/raw_samples.cc
          encoding.cc images/bmp.cc images/image.cc images/image_source.cc images/orientation.cc
          load.cc open.cc sample_store.cc schema.cc source.cc stream.cc tables/arff.cc
          tables/cells.cc tables/columns.cc tables/delimited.cc tables/first_row.cc
          tables/json_fields.cc tables/json_table.cc tables/last_line.cc tables/table.cc
          tables/table_source.cc tables/text_reader.cc tables/workbook.cc tables/xml_reader.cc
  LINKS niti_nn niti_support PkgConfig::formats ZLIB::ZLIB)
if(NOT NITI_SANITIZE)
  target_compile_options(niti_data PRIVATE -O3)
endif()
