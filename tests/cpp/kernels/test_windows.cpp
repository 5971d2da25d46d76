// Moving sums against sums taken one window at a time.
#include <cmath>
#include <vector>

#include "check.hpp"
#include "fastsketch/simd_level.hpp"
#include "fastsketch/windows.hpp"

using namespace fastsketch;

namespace {

constexpr Index kRows = 40'000;
constexpr Index kWidth = 6;

// Whole numbers, so that every order of summation gives the same bits.
struct Data {
  Data() : values(kRows * kWidth), factors(kRows) {
    for (Index i = 0; i < kRows * kWidth; ++i) values[i] = static_cast<double>(mix_bits(i) % 9) - 4;
    for (Index i = 0; i < kRows; ++i) factors[i] = static_cast<double>(mix_bits(~i) % 5) - 2;
  }

  Block rows(Index begin, Index end) const {
    const DensePart<double> part{&values[begin * kWidth], kWidth, kWidth, 1};
    return {{part}, end - begin, static_cast<std::uint64_t>(begin)};
  }

  double window(Index end, Index lags, Index column) const {
    double sum = 0;
    for (Index i = end - lags; i <= end; ++i) sum += factors[i] * values[i * kWidth + column];
    return sum;
  }

  std::vector<double> values;
  std::vector<double> factors;
};

void test_sums(const Data& data, Index lags, int threads) {
  std::vector<double> out((kRows - lags) * kWidth);
  moving_sums(data.rows(0, kRows), data.factors.data(), lags, out.data(), Workers(threads));
  for (Index end = kRows - 1; end >= lags; end -= 97) {
    for (Index j = 0; j < kWidth; ++j) {
      CHECK(out[(end - lags) * kWidth + j] == data.window(end, lags, j));
    }
  }
}

void test_sketch(const Data& data, Index lags, Index k) {
  const auto add = [&](Index begin, Index end, std::vector<double>& out, int threads) {
    add_window_sketch(data.rows(begin, end), &data.factors[begin], lags, Key(7), k, out.data(),
                      Workers(threads));
  };
  std::vector<double> whole(k * kWidth), pieces(k * kWidth), single(k * kWidth);
  add(0, kRows, whole, 3);
  add(0, 12'345, pieces, 1);
  add(12'345 - lags, kRows, pieces, 2);
  CHECK(whole == pieces);

  add(500, 501 + lags, single, 1);
  double squares = 0, expected = 0;
  for (const double value : single) squares += value * value;
  for (Index j = 0; j < kWidth; ++j) expected += std::pow(data.window(500 + lags, lags, j), 2);
  CHECK(squares == expected);
}

}  // namespace

int main() {
  if (supported_simd_level() < linked_simd_level()) return 77;
  const Data data;
  for (const Index lags : {0, 1, 7, 900}) {
    for (const int threads : {1, 3}) test_sums(data, lags, threads);
    for (const Index k : {1, 100, 5000}) test_sketch(data, lags, k);
  }
  CHECK_THROWS(moving_sums(data.rows(0, 9), data.factors.data(), -1, nullptr, Workers()));
  return check::report();
}
