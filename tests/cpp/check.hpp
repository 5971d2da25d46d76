// Assertions for the C++ tests. A test's main() makes its checks and returns check::report().
#pragma once

#include <cmath>
#include <cstdio>
#include <exception>

namespace check {

inline int passed = 0;
inline int failed = 0;

inline void record(bool holds, const char* what, const char* file, int line) {
  ++(holds ? passed : failed);
  if (!holds) std::printf("%s:%d: failed: %s\n", file, line, what);
}

inline void near(double actual, double expected, double tolerance, const char* what,
                 const char* file, int line) {
  const bool holds = std::abs(actual - expected) <= tolerance;
  record(holds, what, file, line);
  if (!holds) std::printf("  %.17g is not within %g of %.17g\n", actual, tolerance, expected);
}

template <class Action>
bool throws(Action action) {
  try {
    action();
  } catch (const std::exception&) {
    return true;
  }
  return false;
}

inline int report() {
  std::printf("%d checks held, %d did not\n", passed, failed);
  return failed == 0 && passed > 0 ? 0 : 1;
}

}  // namespace check

#define CHECK(...) check::record((__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
#define CHECK_NEAR(actual, expected, tolerance) \
  check::near((actual), (expected), (tolerance), #actual, __FILE__, __LINE__)
#define CHECK_THROWS(...) CHECK(check::throws([&] { __VA_ARGS__; }))
