file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
niti_library(niti_data UNITY EXACT_FLOATS
  SOURCES ${sources}
  LINKS niti_dsp niti_nn niti_support niti_task EXPAT::EXPAT PkgConfig::formats
        SQLite::SQLite3 ZLIB::ZLIB)
if(NOT NITI_SANITIZE)
  target_compile_options(niti_data PRIVATE -O3)
endif()

# The sources compile in a few groups, so that an edit recompiles only its own. A file is in the
# last group whose pattern it matches.
set_target_properties(niti_data PROPERTIES UNITY_BUILD_MODE GROUP)
function(niti_data_group name pattern)
  list(FILTER sources INCLUDE REGEX ${pattern})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${name})
endfunction()
niti_data_group(samples ".")
niti_data_group(media "^(arrays|images|recordings)/")
niti_data_group(annotations "^annotations/")
niti_data_group(columns "^tables/")
niti_data_group(files "^(file_.*|folder|held|open|stream|unread_formats|zip)[.]cc")
niti_data_group(files "^tables/(arff|delimited|json_.*|line_blocks|pipe|sheets|sqlite_file|text_reader|workbook|xml_reader)[.]cc")
