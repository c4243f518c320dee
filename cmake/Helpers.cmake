# niti_library(NAME [INTEGER_ONLY] [EXACT_FLOATS] [UNITY] [COLD] SOURCES ... [LINKS ...])
#
# INTEGER_ONLY makes any use of floating point a compile error. Only GCC's -mgeneral-regs-only gives
# that error; Clang would call a software library instead. On 32-bit Arm the standard headers do not
# compile with it.
# EXACT_FLOATS forbids fused multiply-adds, which round differently, and would make one machine's
# inputs differ from another's.
# UNITY compiles the sources as one file, because the gRPC and JSON headers cost far more to read
# than our code does.
# COLD is for code that has no hot loop. It is optimised less, which shortens the first build.
function(niti_library name)
  cmake_parse_arguments(ARG "INTEGER_ONLY;EXACT_FLOATS;UNITY;COLD" "" "SOURCES;LINKS" ${ARGN})
  add_library(${name} STATIC ${ARG_SOURCES})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC ${ARG_LINKS})
  if(ARG_INTEGER_ONLY AND CMAKE_SIZEOF_VOID_P EQUAL 8 AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|aarch64")
    target_compile_options(${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-mgeneral-regs-only>)
  endif()
  if(ARG_EXACT_FLOATS)
    target_compile_options(${name} PRIVATE -ffp-contract=off)
  endif()
  if(ARG_COLD)
    target_compile_options(${name} PRIVATE -O1)
  endif()
  if(ARG_UNITY)
    niti_unity(${name})
  endif()
endfunction()

function(niti_unity target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

# niti_embed(TARGET HEADER [WHOLE_PATHS] FILE...)
#
# Writes a header with one `{"name", "contents"},` line for each file, to include in an array.
# With WHOLE_PATHS, a name is the file's path from the project's root.
function(niti_embed target header)
  cmake_parse_arguments(ARG "WHOLE_PATHS" "" "" ${ARGN})
  set(text "")
  foreach(path IN LISTS ARG_UNPARSED_ARGUMENTS)
    get_filename_component(path ${path} ABSOLUTE)
    get_filename_component(name ${path} NAME)
    if(ARG_WHOLE_PATHS)
      file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${path})
    endif()
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
    file(READ ${path} hex HEX)
    file(SIZE ${path} size)
    string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
    string(APPEND text "{\"${name}\", {\"${escaped}\", ${size}}},\n")
  endforeach()
  file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/generated/${header} CONTENT "@text@" @ONLY)
  target_include_directories(${target} SYSTEM PRIVATE ${PROJECT_BINARY_DIR}/generated)
endfunction()
