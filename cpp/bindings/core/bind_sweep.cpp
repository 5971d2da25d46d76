#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/sweep.hpp"
#include "ranges.hpp"
#include "row_models.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

double* optional_matrix(py::handle object, const char* name, Index rows, Index width) {
  return object.is_none() ? nullptr : Contiguous<double>(object, name, {rows, width}).data;
}

// From fastsketch._passes.sweep.Runs.
Runs to_runs(py::handle runs) {
  return {to_key(runs.attr("key")),          runs.attr("buckets").cast<Index>(),
          runs.attr("length").cast<Index>(), runs.attr("start").cast<double>(),
          runs.attr("stop").cast<double>(),  runs.attr("spread").cast<bool>()};
}

py::tuple sweep_block(py::handle rows, py::handle which, py::handle params, py::handle model,
                      py::handle offset, py::handle sketch, py::handle scores,
                      py::handle predictors, py::handle curvatures, py::handle ranges,
                      int threads) {
  const Block block = to_block(rows);
  const Runs runs = to_runs(which);
  const Index m = Contiguous<const double>(params, "params", {kAnySize, kAnySize}).length();
  require(m > 0 && m < block.width(), "params", "have a row for each response");
  const Index p = block.width() - m;
  const RowModel* const row_model = unwrap_row_model(model);
  py::array_t<double> gradients({m, p});
  py::array_t<double> totals({m, row_model ? row_model->totals() : 1});
  std::fill_n(gradients.mutable_data(), gradients.size(), 0.0);
  std::fill_n(totals.mutable_data(), totals.size(), 0.0);
  const Ranges widened = ranges.is_none() ? Ranges{} : to_ranges(ranges.cast<py::tuple>(), block);
  const Sweep work{m,
                   Contiguous<const double>(params, "params", {m, p}).data,
                   row_model,
                   optional_column(offset, "offset", block.rows),
                   gradients.mutable_data(),
                   totals.mutable_data(),
                   optional_matrix(sketch, "sketch", runs.buckets, 1 + p + 2 * m),
                   optional_matrix(scores, "scores", runs.buckets, p),
                   optional_matrix(predictors, "predictors", block.rows, m),
                   optional_matrix(curvatures, "curvatures", block.rows, m),
                   ranges.is_none() ? nullptr : &widened};
  const Index count =
      interruptible(threads, [&](const Workers& team) { return sweep(block, runs, work, team); });
  return py::make_tuple(count, gradients, totals);
}

}  // namespace

void bind_sweep(py::module_& module) {
  module.def("sweep", sweep_block, py::arg("block"), py::arg("runs"), py::arg("params"),
             py::kw_only(), py::arg("model") = py::none(), py::arg("offset") = py::none(),
             py::arg("sketch") = py::none(), py::arg("scores") = py::none(),
             py::arg("predictors") = py::none(), py::arg("curvatures") = py::none(),
             py::arg("ranges") = py::none(), py::arg("threads"));
}

}  // namespace fastsketch::bindings
