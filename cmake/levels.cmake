# Sets `levels` to the instruction sets that the kernels are compiled for, narrowest first.
#
# Each one compiles all the kernels again. So a Python build in a checkout takes only those that
# this processor will use. What is built to be handed on takes them all: a wheel from cibuildwheel
# or from an sdist, and the C++ libraries.
set(FASTSKETCH_LEVELS "" CACHE STRING "all, native, or some of baseline;avx2;avx512")

if(FASTSKETCH_LEVELS)
  set(levels ${FASTSKETCH_LEVELS})
elseif(NOT "$ENV{FASTSKETCH_LEVELS}" STREQUAL "")
  string(REPLACE "," ";" levels "$ENV{FASTSKETCH_LEVELS}")
elseif(SKBUILD AND NOT DEFINED ENV{CIBUILDWHEEL} AND NOT EXISTS ${PROJECT_SOURCE_DIR}/PKG-INFO)
  set(levels native)
else()
  set(levels all)
endif()

set(known_levels baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND known_levels avx2 avx512)
endif()

if(levels STREQUAL "native" AND "avx2" IN_LIST known_levels AND NOT CMAKE_CROSSCOMPILING)
  try_run(probe_status probe_built ${PROJECT_BINARY_DIR}/probe
          SOURCES ${PROJECT_SOURCE_DIR}/cpp/tools/print_native_levels.cpp
                  ${PROJECT_SOURCE_DIR}/cpp/src/runtime/simd_level.cpp
          CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${PROJECT_SOURCE_DIR}/cpp/include"
          LINK_LIBRARIES Eigen3::Eigen
          RUN_OUTPUT_VARIABLE levels)
  if(NOT probe_built OR NOT probe_status EQUAL 0)
    set(levels all)
  endif()
endif()
if(levels MATCHES "^(all|native)$")
  set(levels ${known_levels})
endif()

foreach(level IN LISTS levels)
  if(NOT level IN_LIST known_levels)
    message(FATAL_ERROR "FASTSKETCH_LEVELS must be all, native or some of: ${known_levels}")
  endif()
endforeach()
set(ordered_levels "")
foreach(level IN LISTS known_levels)
  if(level IN_LIST levels)
    list(APPEND ordered_levels ${level})
  endif()
endforeach()
set(levels ${ordered_levels})
message(STATUS "Kernels for: ${levels}")
