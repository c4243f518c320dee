niti_test(niti_task_test
  SOURCES boundary_test.cc new_task_test.cc registry_test.cc signature_test.cc
  LINKS niti_model)
target_compile_definitions(niti_task_test PRIVATE NITI_SOURCE_FOLDER="${PROJECT_SOURCE_DIR}")
