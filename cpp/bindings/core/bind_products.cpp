#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/gram.hpp"
#include "fastsketch/inspect.hpp"
#include "fastsketch/products.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

py::array_t<double> product(py::handle rows, py::handle vectors, int threads) {
  const Block block = to_block(rows);
  const Contiguous<const double> in(vectors, "vectors", {kAnySize, block.width()});
  const Index count = in.length();
  py::array_t<double> out({count, block.rows});
  double* const to = out.mutable_data();
  interruptible(threads, [&](const Workers& team) { multiply(block, in.data, count, to, team); });
  return out;
}

void normal_products(py::handle rows, py::handle vectors, py::handle products, py::handle squares,
                     int threads) {
  const Block block = to_block(rows);
  const Contiguous<const double> in(vectors, "vectors", {kAnySize, block.width()});
  const Index count = in.length();
  const Contiguous<double> sums(products, "products", {count, block.width()});
  const Contiguous<double> norms(squares, "squares", {count});
  interruptible(threads, [&](const Workers& team) {
    add_normal_products(block, in.data, count, sums.data, norms.data, team);
  });
}

double compensated_product(py::handle rows, py::handle vector, py::handle high_and_low,
                           int threads) {
  const Block block = to_block(rows);
  const Contiguous<const double> in(vector, "vector", {block.width()});
  const Contiguous<double> sums(high_and_low, "high_and_low", {2, block.width()});
  double square = 0;
  interruptible(threads, [&](const Workers& team) {
    add_compensated_normal_product(block, in.data, sums.data, sums.data + block.width(), &square,
                                   team);
  });
  return square;
}

void gram(py::handle rows, py::handle shift, py::handle halves, int threads) {
  const Block block = to_block(rows);
  const Contiguous<const double> centre(shift, "shift", {block.width()});
  const Contiguous<double> sums(halves, "halves", {kAnySize, block.width(), block.width()});
  const Index copies = sums.length();
  require(copies > 0, "halves", "not be empty");
  interruptible(
      threads, [&](const Workers& team) { add_gram(block, centre.data, sums.data, copies, team); });
}

py::array_t<double> rough_gram(py::handle matrix, py::handle scales, int threads) {
  const Contiguous<const double> factors(scales, "scales", {kAnySize});
  const Index width = factors.length();
  const Contiguous<const double> in(matrix, "matrix", {kAnySize, width});
  const Index rows = in.length();
  py::array_t<double> out({width, width});
  double* const to = out.mutable_data();
  std::fill_n(to, width * width, 0.0);
  interruptible(threads, [&](const Workers& team) {
    add_rough_gram(in.data, rows, width, factors.data, to, team);
  });
  return out;
}

void triangle(py::handle rows, py::handle upper, int threads) {
  const Block block = to_block(rows);
  const Contiguous<double> factor(upper, "triangle", {block.width(), block.width()});
  interruptible(threads, [&](const Workers& team) { update_triangle(block, factor.data, team); });
}

py::array_t<double> dense(py::handle rows, int threads) {
  const Block block = to_block(rows);
  py::array_t<double> out({block.rows, block.width()});
  double* const to = out.mutable_data();
  interruptible(threads, [&](const Workers& team) { densify(block, to, team); });
  return out;
}

void largest(py::handle rows, py::handle magnitudes, int threads) {
  const Block block = to_block(rows);
  const Contiguous<double> most(magnitudes, "largest", {block.width()});
  interruptible(threads, [&](const Workers& team) { raise_to_largest(block, most.data, team); });
}

py::tuple weight_totals(py::handle weights) {
  const Contiguous<const double> in(weights, "weights", {kAnySize});
  const Index size = in.length();
  const WeightTotals totals =
      interruptible(1, [&](const Workers&) { return total_weights(in.data, size); });
  return py::make_tuple(totals.positive, totals.logs);
}

double sum(py::handle values, int threads) {
  const Contiguous<const double> in(values, "values", {kAnySize});
  const Index size = in.length();
  return interruptible(threads, [&](const Workers& team) { return read_sum(in.data, size, team); });
}

}  // namespace

void bind_products(py::module_& module) {
  module.def("multiply", product);
  module.def("add_normal_products", normal_products);
  module.def("add_compensated_normal_product", compensated_product);
  module.def("add_gram", gram);
  module.def("rough_gram", rough_gram);
  module.def("update_triangle", triangle);
  module.def("densify", dense);
  module.def("raise_to_largest", largest);
  module.def("total_weights", weight_totals);
  module.def("read_sum", sum);
}

}  // namespace fastsketch::bindings
