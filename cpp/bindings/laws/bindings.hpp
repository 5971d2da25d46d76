#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <vector>

#include "../interruptible.hpp"

namespace fastsketch::bindings {

namespace py = pybind11;

using Doubles = py::array_t<double, py::array::c_style | py::array::forcecast>;

// An array shaped like `model`, with element(i) at flat position i, `per_task` at a time.
template <class Element>
Doubles tabulate(const Doubles& model, Index per_task, int threads, Element element) {
  Doubles result(std::vector<py::ssize_t>(model.shape(), model.shape() + model.ndim()));
  double* out = result.mutable_data();
  const Index size = model.size();
  interruptible(threads, [&](const Workers& workers) {
    workers.run(ceil_div(size, per_task), [&](Index task, int) {
      const Index end = std::min(size, (task + 1) * per_task);
      for (Index i = task * per_task; i < end; ++i) out[i] = element(i);
    });
  });
  return result;
}

void bind_tracy_widom(py::module_& module);
void bind_wishart(py::module_& module);

}  // namespace fastsketch::bindings
