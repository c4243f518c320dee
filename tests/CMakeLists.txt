niti_library(niti_golden_cases SOURCES golden/cases.cc LINKS niti_dsp niti_federation)
add_executable(niti_golden golden/golden.cc)
target_link_libraries(niti_golden PRIVATE niti_golden_cases)
add_test(NAME golden COMMAND niti_golden)
if(NITI_FPGA_SIDE)
  add_subdirectory(fpga)
endif()
if(NITI_CORE_ONLY)
  return()
endif()
if(NITI_FUZZERS)
  add_subdirectory(fuzz)
  return()
endif()

find_package(GTest CONFIG REQUIRED)
if(NOT TARGET GTest::gmock)
  message(FATAL_ERROR "The tests need GoogleMock. './run test' installs it.")
endif()
include(GoogleTest)

function(niti_test name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LINKS" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  niti_unity(${name})
  target_compile_options(${name} PRIVATE -O1)
  target_link_libraries(${name} PRIVATE ${ARG_LINKS} GTest::gmock GTest::gtest_main)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 900)
endfunction()

niti_test(niti_thread_test
  SOURCES threads/thread_test.cc ../client/trainer_pool.cc ../client/turn_queue.cc
          ../server/front/event_loop.cc
  LINKS niti_data)
if(NITI_SANITIZE MATCHES thread)
  return()
endif()

add_subdirectory(task)

niti_library(niti_emulated SOURCES core/emulated_kernels.cc)
target_compile_options(niti_emulated PRIVATE -Wno-psabi)
file(GLOB core_tests CONFIGURE_DEPENDS core/*_test.cc)
niti_test(niti_core_test SOURCES ${core_tests} LINKS niti_emulated niti_job)
file(GLOB job_tests CONFIGURE_DEPENDS data/*_test.cc job/*_test.cc model/*_test.cc)
niti_test(niti_job_test SOURCES ${job_tests} LINKS niti_calibration niti_job)
target_compile_options(niti_job_test PRIVATE -O0)
niti_test(niti_server_test
  SOURCES server/local_round_test.cc server/protocol_test.cc server/round_machine_test.cc
          server/signature_test.cc
  LINKS niti_client niti_fleet_calls)
niti_test(niti_store_test
  SOURCES schedules/mask_auditor.cc schedules/oracle.cc store/decisions_test.cc store/store_test.cc
  LINKS niti_postgres niti_server)
niti_test(niti_schedule_test
  SOURCES schedules/actors.cc schedules/fleet_schedule.cc schedules/mask_auditor.cc
          schedules/masked_site.cc schedules/network.cc schedules/oracle.cc
          schedules/scenario_test.cc schedules/schedule.cc schedules/schedule_test.cc
  LINKS niti_masking niti_server_logic)
target_compile_options(niti_schedule_test PRIVATE -O2)

niti_test(niti_firmware_test SOURCES firmware/link_test.cc firmware/training_test.cc
  LINKS niti_board niti_firmware)
add_executable(niti_golden_on_board golden/on_board.cc)
target_compile_options(niti_golden_on_board PRIVATE -O0)
target_link_libraries(niti_golden_on_board PRIVATE niti_board niti_golden_cases)

niti_test(niti_masks_test
  SOURCES masks/phases_test.cc masks/primitives_test.cc masks/rounds_test.cc
  LINKS niti_masking niti_server_logic)
add_executable(niti_accountant_probe masks/accountant_probe.cc)
target_link_libraries(niti_accountant_probe PRIVATE niti_accountant)

add_executable(niti_library_user api/library_user.cc)
target_link_libraries(niti_library_user PRIVATE niti_api)

# An aggregator whose job has a setting that no worker knows.
add_executable(niti_later_aggregator server/later_aggregator.cc)
target_link_libraries(niti_later_aggregator PRIVATE niti_server)

# The cuda back end's own source on a stand-in for CUDA: once under AddressSanitizer, and once as a
# module for the command line to load.
find_library(BOOST_CONTEXT boost_context NO_CACHE REQUIRED)
niti_library(niti_stand_in_blocks SOURCES cuda/stand_in/blocks.cc LINKS ${BOOST_CONTEXT})
target_include_directories(niti_stand_in_blocks PRIVATE cuda/stand_in)
file(GLOB kernels CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/core/backend/cuda/*.cc)
set(stand_in blas controls graphs memory runtime)
list(TRANSFORM stand_in REPLACE ".+" "cuda/stand_in/\\0.cc")
set(on_stand_in ${kernels} ${stand_in})
niti_library(niti_cuda_checked UNITY SOURCES ${on_stand_in} LINKS niti_stand_in_blocks)
target_include_directories(niti_cuda_checked PUBLIC cuda/stand_in)
target_compile_options(niti_cuda_checked PRIVATE -O1 -fno-strict-aliasing -fsanitize=address,undefined -fno-sanitize-recover=all -g1)
target_link_options(niti_cuda_checked PUBLIC -fsanitize=address,undefined)
niti_test(niti_cuda_test SOURCES cuda/cuda_test.cc cuda/graph_test.cc cuda/stand_in_test.cc
  LINKS niti_cuda_checked niti_job)
target_compile_options(niti_cuda_test PRIVATE -fsanitize=address)

add_library(niti_cuda_stand_in MODULE ${on_stand_in})
niti_unity(niti_cuda_stand_in)
target_include_directories(niti_cuda_stand_in PRIVATE ${PROJECT_SOURCE_DIR} cuda/stand_in)
target_compile_options(niti_cuda_stand_in PRIVATE -fno-strict-aliasing)
target_link_libraries(niti_cuda_stand_in PRIVATE niti_stand_in_blocks)

# For `./run bench traffic`. These flags make every load and store of a kernel call a function.
niti_library(niti_cuda_counted UNITY SOURCES ${kernels})
target_include_directories(niti_cuda_counted PUBLIC cuda/stand_in)
target_compile_options(niti_cuda_counted PRIVATE -fno-strict-aliasing -fsanitize=kernel-address
                       --param=asan-instrumentation-with-call-threshold=0)
add_executable(niti_cuda_traffic cuda/traffic.cc ${stand_in})
target_link_libraries(niti_cuda_traffic PRIVATE niti_cuda_counted niti_model niti_stand_in_blocks)
set_target_properties(niti_cuda_counted niti_cuda_traffic PROPERTIES EXCLUDE_FROM_ALL ON)
add_dependencies(niti_benchmarks niti_cuda_traffic)

# The tests that run real processes are in Python. `./run test` makes their environment.
file(GLOB scripts CONFIGURE_DEPENDS system/test_*.py)
foreach(script IN LISTS scripts)
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE test_ system. name ${name})
  set(sanitized "")
  if(NITI_SANITIZE AND name MATCHES python)
    set(sanitized ${CMAKE_CURRENT_SOURCE_DIR}/system/with-sanitizer.sh)
  endif()
  add_test(NAME ${name} COMMAND ${sanitized} ${NITI_TEST_PYTHON} -m pytest -q -rs -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES TIMEOUT 1500 LABELS system COST 100
    ENVIRONMENT "BUILD_FOLDER=${PROJECT_BINARY_DIR};PYTHONDONTWRITEBYTECODE=1")
endforeach()
