// Sums and products that carry their rounding errors along (Ogita, Rump and Oishi 2005).
#include "buffer.hpp"
#include "fastsketch/products.hpp"
#include "parts.hpp"

namespace fastsketch {
namespace {

using simd::Doubles;
using simd::kLanes;

constexpr Index kTileRows = 64;

// The exact value of a * b - product, for product = a * b rounded.
FASTSKETCH_INLINE Doubles product_error(Doubles a, Doubles b, Doubles product) {
#if defined(__FMA__) && !defined(FASTSKETCH_VECTOR_BYTES)
  return simd::multiply_add(a, b, -product);
#else
  const auto upper_half = [](const Doubles& x, Doubles& half) {
    const Doubles stretched = x * (0x1p27 + 1);
    half = stretched - (stretched - x);
  };
  Doubles a1, b1;
  upper_half(a, a1);
  upper_half(b, b1);
  const Doubles a2 = a - a1;
  const Doubles b2 = b - b1;
  return a2 * b2 - (((product - a1 * b1) - a2 * b1) - a1 * b2);
#endif
}

template <class T>
struct Sum {
  T high{};
  T low{};

  FASTSKETCH_INLINE void add(T value, T correction) {
    const T total = high + value;
    const T taken = total - high;
    low += ((high - (total - taken)) + (value - taken)) + correction;
    high = total;
  }

  // Adds x * (y + y_low).
  FASTSKETCH_INLINE void add_product(T x, T y, T y_low) {
    const T product = x * y;
    add(product, product_error(x, y, product) + x * y_low);
  }
};

class Gradient {
 public:
  explicit Gradient(Index width)
      : width_(width), tile_(kTileRows * width), sums_(Buffer<Sum<Doubles>>::zeros(width)) {}

  void add(const Block& block, Range rows, const double* vector) {
    constexpr int kVectors = kTileRows / kLanes;
    if (rows.size() < kTileRows) tile_.clear();
    load_tile(block, rows, nullptr, tile_.data(), 1, kTileRows);
    double weights[kTileRows];
    std::fill_n(weights, kTileRows, 1.0);
    if (block.weights) std::copy_n(block.weights + rows.begin, rows.size(), weights);

    Sum<Doubles> images[kVectors];
    for (Index j = 0; j < width_; ++j) {
      const Doubles factor = simd::broadcast(vector[j]);
      for (int v = 0; v < kVectors; ++v) images[v].add_product(cell(v, j), factor, Doubles{});
    }
    Sum<Doubles> weighted[kVectors];
    for (int v = 0; v < kVectors; ++v) {
      Sum<Doubles> image{images[v].high};
      image.add(images[v].low, Doubles{});
      weighted[v].add_product(simd::load(weights + v * kLanes), image.high, image.low);
      square_ += simd::sum(weighted[v].high * image.high);
    }
    for (Index j = 0; j < width_; ++j) {
      Sum<Doubles> sum = sums_[j];
      for (int v = 0; v < kVectors; ++v) {
        sum.add_product(cell(v, j), weighted[v].high, weighted[v].low);
      }
      sums_[j] = sum;
    }
  }

  void add_totals_to(double* high, double* low, double* square) const {
    for (Index j = 0; j < width_; ++j) {
      Sum<double> total{high[j], low[j]};
      for (int lane = 0; lane < kLanes; ++lane) total.add(sums_[j].high[lane], sums_[j].low[lane]);
      high[j] = total.high;
      low[j] = total.low;
    }
    *square += square_;
  }

 private:
  FASTSKETCH_INLINE Doubles cell(int v, Index j) const {
    return simd::load(&tile_[j * kTileRows + v * kLanes]);
  }

  Index width_;
  Buffer<double> tile_;
  Buffer<Sum<Doubles>> sums_;
  double square_ = 0;
};

}  // namespace

void add_compensated_normal_product(const Block& block, const double* vector, double* high,
                                    double* low, double* square, const Workers& workers) {
  const Index width = block.width();
  const Workers team = workers.for_cost(4.0 * block.rows * width);
  PerWorker<Gradient> gradients(team.count());
  run_in_pieces(team, block.rows, 1 << 14, [&](Range piece, int worker) {
    Gradient& gradient = gradients.get(worker, width);
    for_each_step(piece, kTileRows, [&](Range rows) { gradient.add(block, rows, vector); });
  });
  gradients.for_each([&](const Gradient& own) { own.add_totals_to(high, low, square); });
}

}  // namespace fastsketch
