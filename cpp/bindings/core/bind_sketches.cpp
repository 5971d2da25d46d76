#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/countsketch.hpp"
#include "fastsketch/gaussian.hpp"
#include "fastsketch/hadamard.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

void countsketch(py::handle rows, py::handle key, Index bands, py::handle response, py::handle out,
                 int threads) {
  const Block block = to_block(rows);
  const Key own = to_key(key);
  const double* y = optional_column(response, "response", block.rows);
  const Contiguous<double> sums(out, "out", {kAnySize, block.width()});
  const Index k = sums.length() - (y != nullptr);
  interruptible(threads, [&](const Workers& workers) {
    add_countsketch(block, own, k, bands, y, sums.data, workers);
  });
}

void to_buckets(py::handle rows, py::handle buckets, py::handle multipliers, py::handle out,
                int threads) {
  const Block block = to_block(rows);
  const Contiguous<const std::uint32_t> where(buckets, "buckets", {block.rows});
  const Contiguous<const double> factors(multipliers, "multipliers", {block.rows});
  const Contiguous<double> sums(out, "out", {kAnySize, block.width()});
  const Index k = sums.length();
  interruptible(threads, [&](const Workers& workers) {
    add_to_buckets(block, where.data, factors.data, k, sums.data, workers);
  });
}

void hadamard(py::handle rows, py::handle key, py::handle sampled, py::handle out, int threads) {
  const Block block = to_block(rows);
  const Key own = to_key(key);
  const Contiguous<const std::uint64_t> chosen(sampled, "sampled", {kAnySize});
  const Contiguous<double> sums(out, "out", {chosen.length(), block.width()});
  const std::span<const std::uint64_t> span(chosen.data, chosen.length());
  interruptible(threads, [&](const Workers& workers) {
    add_hadamard_sketch(block, own, span, sums.data, workers);
  });
}

void iid(py::handle rows, py::handle key, py::handle sparsity, py::handle out, int threads) {
  const Block block = to_block(rows);
  const Key own = to_key(key);
  const EntryLaw law = sparsity.is_none() ? EntryLaw{} : EntryLaw{false, sparsity.cast<double>()};
  require(law.sparsity >= 1 && law.sparsity <= 1e6, "sparsity", "lie between 1 and a million");
  const Contiguous<double> sums(out, "out", {kAnySize, block.width()});
  const Index k = sums.length();
  interruptible(threads, [&](const Workers& workers) {
    add_iid_sketch(block, own, law, k, sums.data, workers);
  });
}

py::array_t<std::uint64_t> random_bits(py::handle key, py::handle positions) {
  const Key own = to_key(key);
  const Contiguous<const std::uint64_t> at(positions, "positions", {kAnySize});
  const Index count = at.length();
  py::array_t<std::uint64_t> bits(count);
  std::uint64_t* const to = bits.mutable_data();
  interruptible(1, [&](const Workers&) {
    for (Index i = 0; i < count; ++i) to[i] = own.bits(at.data[i]);
  });
  return bits;
}

}  // namespace

void bind_sketches(py::module_& module) {
  module.def("add_countsketch", countsketch);
  module.def("add_to_buckets", to_buckets);
  module.def("add_hadamard_sketch", hadamard);
  module.def("add_iid_sketch", iid);
  module.def("random_bits", random_bits);
}

}  // namespace fastsketch::bindings
