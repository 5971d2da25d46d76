# The kernels use the vector extensions of GCC and Clang. On Windows, build with clang-cl.
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "fastsketch needs GCC or Clang (on Windows: clang-cl, by -T ClangCL)")
endif()

# Without contraction, random draws are the same bits at every instruction set, and compensated
# sums stay exact. Kernels ask for a fused multiply-add where they want one.
if(MSVC)
  add_compile_options(/W3 /clang:-ffp-contract=off /clang:-fno-math-errno)
else()
  add_compile_options(-Wall -Wextra -Wshadow -Wno-psabi -ffp-contract=off -fno-math-errno)
endif()
if(FASTSKETCH_WERROR)
  set(CMAKE_COMPILE_WARNING_AS_ERROR ON)
endif()
if(FASTSKETCH_SANITIZE)
  add_compile_options(-fsanitize=${FASTSKETCH_SANITIZE} -fno-sanitize-recover=all -g1 -O1 -UNDEBUG)
  add_link_options(-fsanitize=${FASTSKETCH_SANITIZE})
endif()

set(FASTSKETCH_FLAGS_baseline "")
set(FASTSKETCH_FLAGS_avx2 -mavx2 -mfma -mpopcnt)
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC does not align the stack to 32 bytes on Windows, and yet assumes that it is.
  list(APPEND FASTSKETCH_FLAGS_avx2 -Wa,-muse-unaligned-vector-move)
endif()
set(FASTSKETCH_FLAGS_avx512 ${FASTSKETCH_FLAGS_avx2} -mavx512f -mavx512dq -mavx512vl -mavx512bw)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC 12 warns about the deliberately undefined registers in its own AVX-512 headers.
  list(APPEND FASTSKETCH_FLAGS_avx512 -Wno-maybe-uninitialized -Wno-uninitialized)
endif()
