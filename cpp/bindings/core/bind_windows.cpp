#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/windows.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

void sums(py::handle rows, py::handle factors, Index lags, py::handle out, int threads) {
  const Block block = to_block(rows);
  require(lags >= 0 && lags <= block.rows, "lags", "lie between 0 and the block's rows");
  const Contiguous<const double> scales(factors, "factors", {block.rows});
  const Contiguous<double> windows(out, "out", {block.rows - lags, block.width()});
  interruptible(threads, [&](const Workers& team) {
    moving_sums(block, scales.data, lags, windows.data, team);
  });
}

void sketch(py::handle rows, py::handle factors, Index lags, py::handle key, py::handle out,
            int threads) {
  const Block block = to_block(rows);
  const Key own = to_key(key);
  const Contiguous<const double> scales(factors, "factors", {block.rows});
  const Contiguous<double> buckets(out, "out", {kAnySize, block.width()});
  const Index k = buckets.length();
  interruptible(threads, [&](const Workers& team) {
    add_window_sketch(block, scales.data, lags, own, k, buckets.data, team);
  });
}

}  // namespace

void bind_windows(py::module_& module) {
  module.def("moving_sums", sums);
  module.def("add_window_sketch", sketch);
}

}  // namespace fastsketch::bindings
