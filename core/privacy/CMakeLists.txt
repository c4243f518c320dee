niti_library(niti_privacy INTEGER_ONLY UNITY
  SOURCES cohort.cc crypto.cc gaussian.cc masks.cc noisy_code.cc shamir.cc sum_code.cc weighted_code.cc
  LINKS niti_federation niti_support)
niti_library(niti_accountant EXACT_FLOATS SOURCES accountant.cc)
