include(${PROJECT_SOURCE_DIR}/cmake/programs.cmake)
fastsketch_programs(bench bench)
