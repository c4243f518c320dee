find_package(GTest CONFIG REQUIRED)
foreach(card IN ITEMS card paired_card)
  add_executable(niti_${card}_test units_test.cc)
  target_link_libraries(niti_${card}_test PRIVATE niti_${card} GTest::gtest_main)
endforeach()

target_sources(niti_card_test PRIVATE operator_test.cc ${PROJECT_SOURCE_DIR}/core/backend/fpga/fpga_backend.cc)
target_link_libraries(niti_card_test PRIVATE niti_ops)

add_executable(niti_fpga_cycles cycles.cc)
target_link_libraries(niti_fpga_cycles PRIVATE niti_card)
