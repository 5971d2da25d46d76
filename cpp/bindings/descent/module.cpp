#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <span>
#include <utility>

#include "fastsketch/descent.hpp"

namespace py = pybind11;
using namespace fastsketch;

namespace {

using Array = py::array_t<double, py::array::c_style>;

std::span<const double> view(const Array& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

Descent begin(Loss loss, Optimizer optimizer, double step, double decay, const Array& start) {
  return {loss, optimizer, step, decay, view(start)};
}

// Callers pass short batches, so Ctrl-C is answered between calls.
void update(Descent& descent, const Array& x, const Array& y) {
  if (x.ndim() != 2 || x.shape(1) != descent.columns()) {
    throw py::value_error("x must be a matrix with a column for each coefficient");
  }
  const auto rows = view(x), responses = view(y);
  const py::gil_scoped_release release;
  descent.update(rows, responses);
}

Array estimate(const Descent& descent) {
  return Array(descent.columns(), descent.estimate().data());
}

std::pair<Array, Array> derivatives(Loss loss, const Array& u, const Array& y) {
  if (u.size() != y.size()) throw py::value_error("u and y must have the same length");
  Array slopes(u.size()), curvatures(u.size());
  for (py::ssize_t i = 0; i < u.size(); ++i) {
    slopes.mutable_data()[i] = loss_slope(loss, u.data()[i], y.data()[i]);
    curvatures.mutable_data()[i] = loss_curvature(loss, u.data()[i], y.data()[i]);
  }
  return {slopes, curvatures};
}

}  // namespace

PYBIND11_MODULE(_descent, module) {
  py::enum_<Loss>(module, "Loss")
      .value("squared", Loss::squared)
      .value("logistic", Loss::logistic)
      .value("squared_hinge", Loss::squared_hinge);
  py::enum_<Optimizer>(module, "Optimizer")
      .value("sgd", Optimizer::sgd)
      .value("averaged", Optimizer::averaged)
      .value("heavy_ball", Optimizer::heavy_ball);
  py::class_<Descent>(module, "Descent")
      .def(py::init(&begin))
      .def("update", &update)
      .def("estimate", &estimate);
  module.def("derivatives", &derivatives);
}
