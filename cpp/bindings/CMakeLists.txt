find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Most of the time to compile a file goes on pybind11 itself, so each target pays it once.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

function(fastsketch_module name library)
  pybind11_add_module(${name} MODULE NO_EXTRAS ${ARGN})
  target_link_libraries(${name} PRIVATE ${library})
  install(TARGETS ${name} LIBRARY DESTINATION fastsketch COMPONENT python)
endfunction()

# The kernels' bindings hold no vector code, so one build of them serves every instruction set.
file(GLOB core_sources CONFIGURE_DEPENDS core/bind_*.cpp core/views.cpp)
add_library(core_bindings OBJECT ${core_sources})
target_link_libraries(core_bindings PRIVATE pybind11::module fastsketch_common)
foreach(level IN LISTS levels)
  fastsketch_module(_core_${level} fastsketch_${level} core/module.cpp
                    $<TARGET_OBJECTS:core_bindings>)
  target_compile_definitions(_core_${level} PRIVATE FASTSKETCH_MODULE=_core_${level})
endforeach()

foreach(component runtime laws descent)
  file(GLOB sources CONFIGURE_DEPENDS ${component}/*.cpp)
  fastsketch_module(_${component} fastsketch_common ${sources})
endforeach()
