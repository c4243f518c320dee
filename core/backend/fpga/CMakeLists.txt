# The fpga-sim back end is a module that niti loads on demand. Only the presets `fpga` and
# `fpga-small` build it, since it needs Verilator.
find_package(verilator REQUIRED)
file(GLOB design CONFIGURE_DEPENDS rtl/*.sv)

# The design with one set of parameters, and the driver for it.
function(niti_fpga_card name side paired)
  set(verilated ${CMAKE_CURRENT_BINARY_DIR}/${name})
  add_library(${name}_design STATIC)
  verilate(${name}_design SOURCES ${design} TOP_MODULE accelerator PREFIX Vaccelerator DIRECTORY ${verilated}
           VERILATOR_ARGS -GSIDE=${side} -GPAIRED=${paired} -O3 --x-initial unique)
  target_compile_options(${name}_design PRIVATE -w)
  niti_library(${name} SOURCES card.cc driver.cc LINKS ${name}_design Threads::Threads)
  target_include_directories(${name} SYSTEM PRIVATE ${verilated} ${VERILATOR_ROOT}/include ${VERILATOR_ROOT}/include/vltstd)
endfunction()

niti_fpga_card(niti_card ${NITI_FPGA_SIDE} 0)
niti_fpga_card(niti_paired_card ${NITI_FPGA_SIDE} 1)

add_library(niti_fpga MODULE fpga_backend.cc)
target_link_libraries(niti_fpga PRIVATE niti_card niti_reference)
set_target_properties(niti_fpga PROPERTIES
  OUTPUT_NAME niti-fpga LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/niti)
install(TARGETS niti_fpga LIBRARY DESTINATION lib/niti COMPONENT fpga)
