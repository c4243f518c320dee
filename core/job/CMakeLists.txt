file(GLOB sources CONFIGURE_DEPENDS *.cc)
niti_library(niti_job UNITY COLD EXACT_FLOATS SOURCES ${sources}
  LINKS niti_accountant niti_model niti_privacy)
