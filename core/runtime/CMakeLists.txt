file(GLOB kernels CONFIGURE_DEPENDS kernels/*.cc streamed/*.cc)
niti_library(niti_runtime INTEGER_ONLY UNITY SOURCES plan.cc portable.cc ${kernels})
