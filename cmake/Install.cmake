# What `cmake --install` and `./run package` ship, besides the library and the cuda module.

add_custom_target(niti_programs DEPENDS niti niti_api)
if(TARGET niti_cuda)
  add_dependencies(niti_programs niti_cuda)
endif()

install(TARGETS niti RUNTIME DESTINATION ${CMAKE_INSTALL_BINDIR})
install(FILES deploy/completion.bash RENAME niti
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(DIRECTORY deploy/grafana deploy/prometheus proto/niti DESTINATION ${CMAKE_INSTALL_DATADIR}/niti)
install(DIRECTORY docs TYPE DOC)
install(FILES README.md TYPE DOC)
install(FILES LICENSE RENAME copyright TYPE DOC)

foreach(role IN ITEMS aggregator relay worker)
  set(devices "PrivateDevices=yes\nProtectClock=yes\nMemoryDenyWriteExecute=yes")
  if(role STREQUAL worker)
    string(CONCAT devices "# For a GPU, add its device files with DeviceAllow= in a drop-in.\n"
                          "DevicePolicy=closed\nNice=10")
  endif()
  configure_file(deploy/systemd/niti.service.in systemd/niti-${role}.service @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/systemd/niti-${role}.service DESTINATION lib/systemd/system)
endforeach()
install(FILES deploy/systemd/niti.conf DESTINATION lib/sysusers.d)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The niti developers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_MAIN_PACKAGE_NAME niti)
# Without CUDA there is one component, and CPack then reads only the general settings.
set(CPACK_DEBIAN_PACKAGE_DEPENDS passwd)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(scripts ${PROJECT_SOURCE_DIR}/deploy/debian/postinst ${PROJECT_SOURCE_DIR}/deploy/debian/prerm)
if(TARGET niti_cuda)
  set(CPACK_DEBIAN_MAIN_PACKAGE_CONTROL_EXTRA ${scripts})
else()
  set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${scripts})
endif()
# cuBLASLt comes from NVIDIA under many package names, so it is not declared.
set(CPACK_DEBIAN_CUDA_PACKAGE_DEPENDS "niti (= ${PROJECT_VERSION})")
set(CPACK_DEBIAN_CUDA_PACKAGE_SHLIBDEPS OFF)
include(CPack)
