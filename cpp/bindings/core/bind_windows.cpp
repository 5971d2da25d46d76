#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/windows.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

void slide(py::handle rows, py::handle factors, Index rows_seen, py::handle recent,
           py::handle total, py::handle out, int threads) {
  const Block block = to_block(rows);
  const Contiguous<const double> scales(factors, "factors", {block.rows});
  const Contiguous<double> latest(recent, "recent", {kAnySize, block.width()});
  const Contiguous<double> sum(total, "total", {block.width()});
  const Contiguous<double> sums(out, "out", {block.rows, block.width()});
  const Window window{latest.data, sum.data, latest.length(), rows_seen};
  interruptible(threads, [&](const Workers& team) {
    moving_sums(block, scales.data, window, sums.data, team);
  });
}

void bind(py::module_& module) { module.def("moving_sums", slide); }

const Registration kRegistration(bind);

}  // namespace
}  // namespace fastsketch::bindings
