include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# Public headers are free of Eigen, and each library renames Eigen's namespace, so a program may
# link one of them beside its own Eigen, built with any flags.
function(fastsketch_library name)
  add_library(fastsketch_${name} STATIC ${ARGN})
  add_library(fastsketch::${name} ALIAS fastsketch_${name})
  set_target_properties(fastsketch_${name} PROPERTIES EXPORT_NAME ${name})
  target_compile_features(fastsketch_${name} PUBLIC cxx_std_20)
  target_compile_definitions(fastsketch_${name} PRIVATE Eigen=fastsketch_eigen_${name}
                                                        EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
  target_include_directories(fastsketch_${name} PUBLIC
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(fastsketch_${name} PUBLIC Threads::Threads
                                           PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>)
  install(TARGETS fastsketch_${name} EXPORT fastsketchTargets COMPONENT cpp)
endfunction()

file(GLOB common_sources CONFIGURE_DEPENDS src/runtime/*.cpp src/laws/*.cpp src/descent/*.cpp)
fastsketch_library(common ${common_sources})

add_executable(tabulate_tracy_widom EXCLUDE_FROM_ALL tools/tabulate_tracy_widom.cpp)
target_link_libraries(tabulate_tracy_widom PRIVATE fastsketch_common)

# One source, compiled once per instruction set. A binary links exactly one of these, so the
# linker can never hand wide code to a baseline caller.
file(GLOB kernel_sources CONFIGURE_DEPENDS src/kernels/*.cpp)
foreach(level IN LISTS levels)
  fastsketch_library(${level} ${kernel_sources})
  target_compile_options(fastsketch_${level} PRIVATE ${FASTSKETCH_FLAGS_${level}})
  target_link_libraries(fastsketch_${level} PUBLIC fastsketch_common)
endforeach()

list(GET levels 0 most_portable)
add_library(fastsketch INTERFACE)
add_library(fastsketch::fastsketch ALIAS fastsketch)
target_link_libraries(fastsketch INTERFACE fastsketch_${most_portable})

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/fastsketch)
write_basic_package_version_file(fastsketchConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS fastsketch EXPORT fastsketchTargets COMPONENT cpp)
install(DIRECTORY include/ TYPE INCLUDE COMPONENT cpp)
install(EXPORT fastsketchTargets NAMESPACE fastsketch:: DESTINATION ${package_dir} COMPONENT cpp)
install(FILES ${PROJECT_SOURCE_DIR}/cmake/fastsketchConfig.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/fastsketchConfigVersion.cmake
        DESTINATION ${package_dir} COMPONENT cpp)
