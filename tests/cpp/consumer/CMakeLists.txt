# A project of its own, which finds an installed fastsketch. `make test-install` builds it.
cmake_minimum_required(VERSION 3.24)
project(consumer LANGUAGES CXX)

find_package(fastsketch REQUIRED)
add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE fastsketch::fastsketch)
