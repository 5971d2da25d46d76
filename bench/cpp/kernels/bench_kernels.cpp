// The kernels beside a bare read of the same array. Fails only if a result is wrong.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <functional>
#include <numeric>
#include <thread>
#include <vector>

#include "fastsketch/countsketch.hpp"
#include "fastsketch/fwht.hpp"
#include "fastsketch/gaussian.hpp"
#include "fastsketch/gram.hpp"
#include "fastsketch/hadamard.hpp"
#include "fastsketch/inspect.hpp"
#include "fastsketch/products.hpp"
#include "fastsketch/simd_level.hpp"

using namespace fastsketch;

namespace {

constexpr Index kRows = 1 << 19;
constexpr Index kWidth = 64;
constexpr Index kSketchRows = 4000;

double median_seconds(const std::function<void()>& run) {
  std::vector<double> times;
  for (int repeat = 0; repeat < 5; ++repeat) {
    const auto start = std::chrono::steady_clock::now();
    run();
    times.push_back(
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  std::sort(times.begin(), times.end());
  return times[2];
}

double squared_norm(const std::vector<double>& values) {
  return std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
}

}  // namespace

int main() {
  if (linked_simd_level() > supported_simd_level()) return 77;
  const Workers workers(static_cast<int>(std::thread::hardware_concurrency()));
  const Key key(0);
  std::vector<double> data(kRows * kWidth);
  for (std::size_t i = 0; i < data.size(); ++i) data[i] = sign_of(key.bits(~i));
  const Block by_rows{{DensePart<double>{data.data(), kWidth, kWidth, 1}}, kRows};
  const Block by_columns{{DensePart<double>{data.data(), kWidth, 1, kRows}}, kRows};
  const Block head{by_rows.parts, kRows / 64};
  std::vector<std::uint64_t> sampled(kSketchRows);
  for (Index j = 0; j < kSketchRows; ++j) sampled[j] = Key(1).bits(j);

  const double read = median_seconds([&] { read_sum(data.data(), data.size(), workers); });
  std::printf("%lld x %lld, k = %lld, %d threads; a read takes %.1f ms\n", 1LL * kRows,
              1LL * kWidth, 1LL * kSketchRows, workers.count(), 1e3 * read);
  bool right = true;
  // Each result has a squared norm that is known to within a few percent.
  const auto measure = [&](const char* name, Index size, double norm, auto run) {
    std::vector<double> out(size);
    const double seconds = median_seconds([&] { run(out.data()); });
    std::fill(out.begin(), out.end(), 0.0);
    run(out.data());
    const bool holds = std::abs(squared_norm(out) / norm - 1) < 0.03;
    right = right && holds;
    std::printf("%-32s %8.1f ms %6.2f reads%s\n", name, 1e3 * seconds, seconds / read,
                holds ? "" : "  WRONG");
  };
  const Index size = kSketchRows * kWidth;
  const double norm = data.size();
  const auto hashing = [&](const Block& block, Index bands) {
    return [&, bands](double* out) {
      add_countsketch(block, key, kSketchRows, bands, nullptr, out, workers);
    };
  };
  measure("CountSketch, row-major", size, norm, hashing(by_rows, 1));
  measure("CountSketch, column-major", size, norm, hashing(by_columns, 1));
  measure("sparse sign", size, norm, hashing(by_rows, 8));
  measure("Hadamard sketch", size, norm,
          [&](double* out) { add_hadamard_sketch(by_rows, key, sampled, out, workers); });
  measure("Gaussian sketch, 1/64 of rows", size, norm / 64,
          [&](double* out) { add_iid_sketch(head, key, {}, kSketchRows, out, workers); });
  measure("fwht", data.size(), norm * norm,
          [&](double* out) { fwht(data.data(), out, {1, kRows * kWidth, 1}, 1, workers); });
  const std::vector<double> ones(kWidth, 1.0);
  measure("refinement pass", kWidth, norm * kRows, [&](double* out) {
    double square = 0;
    add_normal_products(by_rows, ones.data(), 1, out, &square, workers);
  });
  const std::vector<double> shift(kWidth);
  measure("Gram matrix", workers.count() * kWidth * kWidth, norm * kRows / 4 / workers.count(),
          [&](double* out) { add_gram(by_rows, shift.data(), out, workers.count(), workers); });
  return right ? 0 : 1;
}
