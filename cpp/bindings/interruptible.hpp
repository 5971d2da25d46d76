#pragma once

#include <pybind11/pybind11.h>

#include "fastsketch/workers.hpp"

namespace fastsketch::bindings {

// Runs call(workers) without the GIL. Ctrl-C stops it and raises KeyboardInterrupt.
template <class Call>
auto interruptible(int threads, Call call) {
  const Workers workers(threads, [] {
    const pybind11::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
  });
  const pybind11::gil_scoped_release release;
  return call(workers);
}

}  // namespace fastsketch::bindings
