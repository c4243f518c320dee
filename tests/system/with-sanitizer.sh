#!/bin/sh
# Runs a Python that is to load our module as built with AddressSanitizer. The sanitizer must be the
# first library, and must find the C++ library at once to intercept exceptions. Python itself leaks.
LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 exec "$@"
