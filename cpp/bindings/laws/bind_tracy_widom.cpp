#include "bindings.hpp"
#include "fastsketch/tracy_widom.hpp"

namespace fastsketch::bindings {
namespace {

template <double (TracyWidom::*kFunction)(double) const>
Doubles elementwise(const TracyWidom& law, const Doubles& values) {
  const double* in = values.data();
  return tabulate(values, 1 << 16, 1, [&](Index i) { return (law.*kFunction)(in[i]); });
}

}  // namespace

void bind_tracy_widom(py::module_& module) {
  py::class_<TracyWidom>(module, "TracyWidom")
      .def(py::init<int>())
      .def("cdf", elementwise<&TracyWidom::cdf>)
      .def("sf", elementwise<&TracyWidom::sf>)
      .def("pdf", elementwise<&TracyWidom::pdf>)
      .def("log_cdf", elementwise<&TracyWidom::log_cdf>)
      .def("log_sf", elementwise<&TracyWidom::log_sf>)
      .def("log_pdf", elementwise<&TracyWidom::log_pdf>)
      .def("ppf", elementwise<&TracyWidom::ppf>)
      .def("isf", elementwise<&TracyWidom::isf>);

  module.def("tracy_widom_by_determinant", [](int beta, double s, int nodes) {
    const LogTails tails = tracy_widom_by_determinant(beta, s, nodes);
    return py::make_tuple(static_cast<double>(tails.log_cdf), static_cast<double>(tails.log_sf));
  });
}

}  // namespace fastsketch::bindings
