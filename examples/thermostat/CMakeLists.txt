cmake_minimum_required(VERSION 3.22)
project(thermostat CXX)

find_package(niti REQUIRED)
add_executable(thermostat thermostat.cc)
target_link_libraries(thermostat PRIVATE niti::niti)
