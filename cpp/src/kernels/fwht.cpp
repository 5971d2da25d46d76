#include "fastsketch/fwht.hpp"

#include <stdexcept>

#include "butterflies.hpp"

namespace fastsketch {
namespace {

// Small enough that Ctrl-C is answered promptly.
constexpr Index kTaskElements = 1 << 25;

template <class T>
void transform_all(const T* in, T* out, FwhtShape shape, T scale, const Workers& workers) {
  using butterflies::kRadix;
  const Index length = shape.length;
  const Index inner = shape.inner;
  if (length < 1 || !std::has_single_bit(static_cast<std::uint64_t>(length))) {
    throw std::invalid_argument("the length of a Walsh-Hadamard transform must be a power of two");
  }
  const Index total = shape.outer * length * inner;
  if (total == 0) return;
  if (total < 1 << 17) {
    for (Index at = 0; at < total; at += length * inner) {
      butterflies::transform(in + at, out + at, length, inner, scale, false);
    }
    return;
  }

  // Workers take whole shorter transforms, then share each remaining trip.
  const Workers team = workers.for_cost(total);
  const bool distant = total * sizeof(T) > 8 << 20;
  Index short_length = length;
  while (short_length >= kRadix &&
         (short_length * inner > kTaskElements || total / (short_length * inner) < team.count())) {
    short_length /= kRadix;
  }
  const Index size = short_length * inner;
  run_in_pieces(team, total / size, kTaskElements / size, [&](Range piece, int) {
    for (Index at = piece.begin * size; at < piece.end * size; at += size) {
      butterflies::transform(in + at, out + at, short_length, inner, scale, distant);
    }
  });
  for (Index stride = size; stride < length * inner; stride *= kRadix) {
    run_in_pieces(team, stride, kTaskElements / (total / stride), [&](Range span, int) {
      butterflies::trips<kRadix>(out, out, total, stride, span);
    });
  }
}

}  // namespace

void fwht(const double* in, double* out, FwhtShape shape, double scale, const Workers& workers) {
  transform_all(in, out, shape, scale, workers);
}

void fwht(const float* in, float* out, FwhtShape shape, double scale, const Workers& workers) {
  transform_all(in, out, shape, static_cast<float>(scale), workers);
}

}  // namespace fastsketch
