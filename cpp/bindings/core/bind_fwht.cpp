#include <functional>

#include "../interruptible.hpp"
#include "bindings.hpp"
#include "fastsketch/fwht.hpp"
#include "views.hpp"

namespace fastsketch::bindings {
namespace {

// Below this size a transform takes about as long as releasing the GIL.
constexpr Index kBriefSize = 1 << 13;

bool is_plain(const py::array& array) {
  return is_aligned(array) && (array.flags() & py::array::c_style);
}

template <class T>
bool transform(const py::array& in, py::array out, Index axis, double scale, int threads) {
  if (!is_plain(in) || !is_plain(out) || !out.writeable() || in.ndim() != out.ndim() ||
      !std::equal(in.shape(), in.shape() + in.ndim(), out.shape())) {
    return false;
  }
  if (axis < 0) axis += in.ndim();
  if (axis < 0 || axis >= in.ndim()) return false;
  FwhtShape shape{1, in.shape(axis), 1};
  for (Index a = 0; a < in.ndim(); ++a) {
    if (a != axis) (a < axis ? shape.outer : shape.inner) *= in.shape(a);
  }
  const auto* from = static_cast<const T*>(in.data());
  auto* to = static_cast<T*>(out.mutable_data());
  const Index size = in.size();
  const std::less<const T*> before;
  const bool overlap = from != to && before(from, to + size) && before(to, from + size);
  if (overlap || shape.length == 0 || (shape.length & (shape.length - 1)) != 0) return false;
  if (size <= kBriefSize) {
    static const Workers alone;
    fwht(from, to, shape, scale, alone);
  } else {
    interruptible(threads, [&](const Workers& workers) { fwht(from, to, shape, scale, workers); });
  }
  return true;
}

}  // namespace

void bind_fwht(py::module_& module) {
  // Returns false, having done nothing, for arguments that need converting or an error message.
  module.def("try_fwht", [](py::handle in, py::handle out, Index axis, double scale, int threads) {
    const auto array = [](py::handle object) { return py::reinterpret_borrow<py::array>(object); };
    if (holds<double>(in) && holds<double>(out)) {
      return transform<double>(array(in), array(out), axis, scale, threads);
    }
    return holds<float>(in) && holds<float>(out) &&
           transform<float>(array(in), array(out), axis, scale, threads);
  });
}

}  // namespace fastsketch::bindings
