# Each target writes its own valid examples into an empty corpus folder, to mutate from.
add_custom_target(niti_fuzzers)
foreach(name IN ITEMS update shard model data)
  add_executable(niti_fuzz_${name} ${name}.cc)
  target_link_libraries(niti_fuzz_${name} PRIVATE niti_proto)
  target_link_options(niti_fuzz_${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(niti_fuzzers niti_fuzz_${name})
endforeach()
